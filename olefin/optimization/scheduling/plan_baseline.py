"""The usual rule: keep each feed's number of furnaces, and decoke each as it nears its limit."""

from typing import Any

from olefin.optimization.scheduling.plan_data import PlanData


def fix_usual_dates(m: Any, data: PlanData) -> None:
    """Fix the model's dates. Loads and severities stay free, so that the rule is valued at its best."""
    for part in (m.starts, m.stops, m.decoke):
        part.fix(0)
    running = {name: [start.header, start.wear] for name, start in data.starts.items()}
    wanted = [start.header for start in data.starts.values()][: data.running[1]]
    wanted += [max(wanted, key=wanted.count, default="ethane")] * (data.running[0] - len(wanted))
    ready = {name: 0 for name in data.furnaces if name not in running}  # the period from which each is clean
    waiting: list[str] = []

    def must_stop(name: str, t: int) -> bool:
        header, wear = running[name]
        duty = data.duties[name, header]
        ahead = wear + duty.wear_rate[duty.usual] * (data.length(t) + data.margin)
        return ahead > duty.wear_limit[duty.usual] or data.is_out(name, t)

    for t in data.periods:
        most_worn = sorted(running, key=lambda name: -running[name][1])
        stopping = [name for name in most_worn if must_stop(name, t)]
        stopping += [name for name in most_worn if name not in stopping][: max(len(running) - len(stopping) - len(wanted), 0)]
        # Where several would come due together, the most worn goes early, while there is room to decoke it.
        if not stopping and not waiting and _queue_ahead(data, running, t) and all(day <= t for day in ready.values()):
            stopping = most_worn[:1]
        for name in stopping:
            m.stops[name, running.pop(name)[0], t].fix(1)
            waiting.append(name)
        for name in list(waiting):
            is_free = not any(data.is_out(name, later) for later in data.periods[t : t + data.decoking_periods])
            if is_free and sum(day > t for day in ready.values()) < data.decokes_at_once:
                m.decoke[name, t].fix(1)
                waiting.remove(name)
                ready[name] = t + data.decoking_periods
        for header in dict.fromkeys(wanted):
            for name in [n for n, day in ready.items() if day <= t and (n, header) in data.duties and not data.is_out(n, t)]:
                if [own for own, _ in running.values()].count(header) < wanted.count(header):
                    m.starts[name, header, t].fix(1)
                    del ready[name]
                    running[name] = [header, 0.0]
        for name, (header, wear) in running.items():
            duty = data.duties[name, header]
            running[name] = [header, wear + duty.wear_rate[duty.usual] * data.length(t)]


def _queue_ahead(data: PlanData, running: dict[str, Any], t: int) -> bool:
    days_left = []
    for name, (header, wear) in running.items():
        duty = data.duties[name, header]
        days_left.append((duty.wear_limit[duty.usual] - wear) / duty.wear_rate[duty.usual] - data.margin)
    turn = data.decoking_periods * data.length(0)
    return any(days < (k // data.decokes_at_once) * turn + data.length(t) for k, days in enumerate(sorted(days_left)))
