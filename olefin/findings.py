"""Findings, the severity of each kind, and the verdict that follows from them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from olefin.messages import Notice, code_of, subject_of

Severity = Literal["do_not_act", "caution", "minor", "note"]  # worst first
Verdict = Literal["act", "caution", "do_not_act"]

# Each code with its severity and meaning. The manual's table is written from this one.
CODES: dict[str, tuple[Severity, str]] = {
    "no_answer": ("do_not_act", "the status is not `ok`"),
    "poor_fit": ("do_not_act", "the readings fail the global test"),
    "many_suspects": ("do_not_act", "more meters are at fault than would fail at once"),
    "unsettled_suspects": ("do_not_act", "the choice of faulty meters did not settle"),
    # The rows of the data
    "unsteady": ("do_not_act", "the plant was moving, or has moved since the stretch that was used"),
    "line_up": ("do_not_act", "the readings show, or cannot confirm, another line-up"),
    "few_readings": ("do_not_act", "most tags were left out"),
    "wrong_unit": ("do_not_act", "some tags fit the model only in another unit"),
    "left_out": ("caution", "a tag was stale, frozen, bad or out of range"),
    "steady_stretch": ("caution", "only the latest steady stretch of the data was used"),
    "unusual_reading": ("caution", "a reading is far from the plant file's value"),
    "no_reading": ("caution", "a tag has no column in the data"),
    "no_feed": ("caution", "a running furnace's feed meter shows no feed"),
    "scatter": ("caution", "a tag's samples scatter by more than twice its sigma"),
    "untested": ("minor", "a tag has too few samples for the steady-state test"),
    "file_remark": ("minor", "a part of the data file was skipped, or had to be interpreted"),
    "bad_samples": ("minor", "some samples of a tag were left out"),
    "totaliser": ("minor", "a totaliser was reset or jumped; a note if it only rolled over"),
    # Balances over time
    "recalibrate": ("caution", "a meter's bias persists or drifts"),
    "unbalanced_periods": ("caution", "some periods have no balance, or fail the global test"),
    "incomplete_total": ("caution", "a total lacks the hours in which its flow is unknown"),
    "unaccounted_loss": ("caution", "the meters leave more unaccounted for than their errors explain"),
    "partial_period": ("minor", "the data begin or end within a period"),
    "mass_balance_only": ("minor", "the rigorous model was not fitted to some periods"),
    # The reconciliation
    "suspect_meter": ("caution", "a meter disagrees with the rest"),
    "other_explanation": ("caution", "another meter would explain a fault nearly as well"),
    "suspect_prior": ("caution", "a prior disagrees with the readings"),
    "no_redundancy": ("caution", "no reading is checked by another"),
    "held_by_bound": ("caution", "a bound or an inequality bends the fit"),
    "model_misfit": ("caution", "a meter disagrees with the model, but within the model's stated error"),
    "unobservable": ("minor", "the readings cannot give some quantities"),
    "unmetered": ("minor", "an operating value has neither a reading nor a prior"),
    "on_bound": ("minor", "an estimate lies on a bound"),
    "rests_on_priors": ("note", "some quantities are known more from priors than from readings"),
    "kinetics_accuracy": ("note", "how well the kinetics are known to fit"),
    # The plant and its prices
    "overload": ("caution", "the plant cannot run so"),
    "extrapolation": ("caution", "a furnace is outside the range where the kinetics were checked"),
    "outside_limits": ("caution", "the current state breaks a limit"),
    "odd_price": ("caution", "a price is so far from the others that its unit may be wrong"),
    "loss": ("caution", "the plant runs at a loss"),
    "unused_price": ("caution", "nothing is bought or sold at a price"),
    "idle_change": ("caution", "a change has no effect"),
    "end_of_run": ("caution", "a furnace has less than a day of its run left"),
    "short_forecast": ("note", "a furnace's days left end on its metal temperature, and may be far too few"),
    "wet_product": ("caution", "water is sold with a product"),
    "default_sizes": ("caution", "default equipment sizes do not suit the plant"),
    "beyond_lumps": ("caution", "much of a feed has carbon numbers that the kinetics lack"),
    "no_isoparaffins": (
        "caution",
        "a naphtha's analysis has no isoparaffins, so it may count them as normal ones",
    ),
    "unit": ("caution", "a unit's own warning"),
    "illustrative_equipment": ("minor", "some equipment has illustrative default sizes"),
    "scaled_analysis": ("minor", "a feed's analysis was scaled to 100 wt%; a caution if it was far off"),
    "held": ("minor", "a set point has no limits, so it is not moved"),
    # The next move
    "no_readings": ("caution", "the advice rests on the plant file alone"),
    "held_for_meter": ("caution", "a set point is held because its meter is in doubt"),
    "hidden_bias": ("caution", "a set point's meter could hide a bias larger than the room to its limit"),
    "within_noise": ("caution", "the errors could account for all that the next move gains"),
    "no_next_move": ("caution", "no move could be worked out"),
    "short_back_off": ("minor", "a full back-off from the limits would cost more than the move earns"),
    # What-if cases and schedules
    "unchecked_plan": ("do_not_act", "the rigorous model could not follow the plan"),
    "breaks_limits": ("caution", "a simulated case breaks a limit; do not act if a dated plan does"),
    "unsolved_cases": ("caution", "the base or some cases have no answer"),
    "doubtful_cases": ("caution", "some cases have warnings that the base has not; minor if all those are"),
    "not_reconciled": ("caution", "a furnace that is started has the plant file's values"),
    "short_search": ("caution", "a choice that may be better was not tried"),
    "plan_differs": ("caution", "the plan departs from what the plant file says"),
    "odd_cycle": ("caution", "no furnace runs in the cycle, or it is as long as any considered"),
    "unused_input": ("caution", "a column or a feed of the tables has no effect"),
    "not_offered": ("minor", "a furnace is not offered some feed"),
    # Fitted coking rates
    "coke_not_fitted": ("caution", "a furnace's history cannot give its coking rate"),
    "coke_history": (
        "caution",
        "a fitted rate rests on stale or missing readings; minor if it matters little",
    ),
    # Comparisons and the audit
    "no_split": ("caution", "the change in profit could not be split by its causes"),
    "other_flowsheet": ("minor", "two states that are compared have different flowsheets or units"),
    "not_audited": ("minor", "a move has no steady cycle after it that could show its gain"),
    "unsettled_gain": ("caution", "a move made by hand was judged before its settling time had passed"),
    "unmetered_gain": (
        "caution",
        "a product or feed has no sound meter, so its part of a gain is the model's",
    ),
    # The online cycle
    "doubt": ("do_not_act", "the cycle may not write, for a reason that the message gives"),
    "unsure_write": (
        "do_not_act",
        "a write is partial, unknown or interrupted, so the set points need checking",
    ),
    "not_written": ("caution", "a move was withheld or undone, or its write is not yet confirmed"),
    "rerun_differs": ("caution", "a cycle that was worked out again differs from the stored one"),
    "no_cycles": ("caution", "a history has no cycle"),
    "warning": ("caution", "any other warning"),
}


class Finding(NamedTuple):
    """One thing to know before acting on a result.

    Attributes
    ----------
    code : str
        Its kind, for a program to act on.
    severity : {"do_not_act", "caution", "minor", "note"}
        The first two set the verdict. A note is routine, and is not among the warnings.
    subject : str
        The tag, quantity or price that it concerns. Empty if it concerns the whole.
    message : str
        The same in words, which may change from one release to the next.
    """

    code: str
    severity: Severity
    subject: str
    message: str

    def as_notice(self) -> Notice:
        """Turn the finding back into a warning, to pass it on to another result.

        Returns
        -------
        str
            The message, which also carries the code, the subject and the severity.
        """
        return Notice(self.message, self.code, self.subject, self.severity)


def finding_of(warning: str) -> Finding:
    code = code_of(warning) or "warning"
    own = getattr(warning, "severity", "")
    return Finding(code, own or CODES.get(code, CODES["warning"])[0], subject_of(warning), str(warning))  # type: ignore[arg-type]


def findings_of(warnings: Iterable[str]) -> tuple[Finding, ...]:
    """Turn warnings into findings, worst first and without repeats."""
    found = dict.fromkeys(map(finding_of, warnings))
    return tuple(sorted(found, key=lambda finding: _rank(finding.severity)))


def notices_of(findings: Iterable[Finding]) -> list[Notice]:
    """Turn one result's findings into warnings for another."""
    return [finding.as_notice() for finding in findings]


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    severities = {finding.severity for finding in findings}
    return "do_not_act" if "do_not_act" in severities else "caution" if "caution" in severities else "act"


def at_most(severity: Severity, warning: str) -> Notice:
    """Lower a warning's severity to `severity`, if it is graver."""
    finding = finding_of(warning)
    return finding._replace(severity=max(severity, finding.severity, key=_rank)).as_notice()


def _rank(severity: Severity) -> int:
    return get_args(Severity).index(severity)
