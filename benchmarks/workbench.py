"""The workbench in a real browser: how soon a warm what-if shows, whether memory stays flat, and the editor's speed."""

import argparse
import statistics
import tempfile
import time

import psutil

import olefin
from benchmarks import workbench_editor
from tests.app.examples import toy
from tests.app.serving import Visitor, browsing, idle, serving

REPEATS, STUDIES, TABS, PLANTS = 5, 100, 10, 3
_SHOWN = """before => {
    const run = document.querySelector("#planning .report")?.dataset.run;
    return run && run !== before && document.querySelector(`.chart.drawn[data-chart^="chart/${run}/"]`) && run;
}"""


def compare(page, price, before):
    """Return the seconds from the press until the new tables and chart are drawn, and the new run's id."""
    page.fill("[data-cell='1 2']", str(price))
    page.keyboard.press("Enter")
    idle(page)
    began = time.perf_counter()
    page.get_by_role("button", name="Compare the cases").click()
    run = page.wait_for_function(_SHOWN, arg=before).json_value()
    return time.perf_counter() - began, run


def warm_what_if(server, visit):
    folder = server.example("released", "speed")
    (folder / "scenarios.csv").write_text("name,prices.propane\ncase,500\n")
    plant = olefin.load_plant(folder / "plant.toml")
    state = olefin.reconcile(plant, folder / "data.csv")
    page, run, shown, solved = visit(server, "speed/plant.toml", "planning"), "", [], []
    for price in range(420, 420 + 20 * (REPEATS + 1), 20):
        began = time.perf_counter()
        study = olefin.what_if(plant, state, {"case": {"prices.propane": price}})
        solved.append(time.perf_counter() - began)
        seconds, run = compare(page, price, run)
        shown.append(seconds)
        assert f"{study.cases['profit_per_hour'].iloc[0]:,.0f}" in page.inner_text("#planning .report")
    solve, show = statistics.median(solved[1:]), statistics.median(shown[1:])
    print(
        f"A warm what-if solves in {solve:.2f} s and shows in {show:.2f} s, which is "
        f"{show / (1.5 * solve + 0.5):.2f} of the allowance of 1.5 times the solve and half a second."
    )


def memory(server, visit):
    """Run the studies in one tab, while the others show the same screen and redraw for them.

    Every tenth study, a tab is closed for a new one. Every fifth, the studies switch to the next plant. There are more
    plants than the worker keeps, so each switch builds one and drops another.
    """
    plants = [f"{toy(server.root / f'memory{k}').name}/plant.toml" for k in range(PLANTS)]
    pages = [visit(server, plants[k % PLANTS], "planning") for k in range(TABS)]
    own, run, sizes = psutil.Process(server.process.pid), "", {}
    browser = pages[0].context.new_cdp_session(pages[0])
    for count in range(1, STUDIES + 1):
        if count % 5 == 1:
            pages[0].get_by_label("Plant or network").select_option(plants[count // 5 % PLANTS])
            idle(pages[0])
            run = pages[0].evaluate("document.querySelector('#planning .report')?.dataset.run ?? ''")
        _, run = compare(pages[0], 1000 + count, run)
        if count % 10 == 0:
            pages.pop(1).context.close()
            pages.append(visit(server, plants[count % PLANTS], "planning"))
        if count in (STUDIES // 5, STUDIES // 2, STUDIES):
            browser.send("HeapProfiler.collectGarbage")
            sizes[count] = {
                "server": own.memory_info().rss,
                "workers": sum(child.memory_info().rss for child in own.children()),
                "one tab's scripts": browser.send("Runtime.getHeapUsage")["usedSize"],
            }
    early, *_, late = sizes.values()
    for name in early:
        steps = ", ".join(f"{own[name] / 1e6:.0f} MB after {count}" for count, own in sizes.items())
        print(f"With {TABS} tabs open, {name}: {steps} studies, a ratio of {late[name] / early[name]:.2f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "memory", "editor"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as root, browsing() as browser:
        for name, measure in (("speed", warm_what_if), ("memory", memory)):
            if only in (None, name):
                with serving(root) as server:
                    measure(server, visit := Visitor(browser))
                    assert not visit.faults, visit.faults
                    visit.close()
        if only in (None, "editor"):
            with serving(root) as server:
                print(*workbench_editor.lines_of(workbench_editor.measure(server, browser)), sep="\n")


if __name__ == "__main__":
    main()
