"""The result of a reconciliation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from olefin.estimation.sensors import SensorStudy
from olefin.messages import POOR_FIT, Notice
from olefin.results import Result

if TYPE_CHECKING:
    from olefin.flowsheets.plant_record import PlantRecord
    from olefin.flowsheets.simulation import Operation

MOST_SUSPECTS = 3  # instruments of one plant; more seldom fail at once, so the cause is likely another


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Reconciliation(Result):
    """The most likely true values behind a set of readings, with their sigmas and the faulty meters.

    Sigmas, classes and tests come from the Jacobian at the solution, and ignore bounds. The sigmas assume that no
    undetected bias is left. Values are in the `unit` of their row.

    Attributes
    ----------
    chi_square : float
        The sum of the squared errors, each in its own sigmas. It counts the priors, and not what was set aside.
    chi_square_limit : float
        The limit of the global test. NaN if there is no redundancy.
    redundancy : int
        The degrees of freedom of `chi_square`.
    suspects : tuple of str
        The meters and leaks that may be at fault.
    table : DataFrame
        A row for each reading and reported quantity. In JSON it is `variables`.

        - `unit`, `measured`, `measured_sigma`: the reading.
        - `reconciled`, `sigma`: the estimate and its standard deviation. NaN if it is unobservable.
        - `class`: a reading is "redundant" if the others would determine it, and else "nonredundant". Any other
          row, and a reading that was set aside, is "observable" or "unobservable".
        - `z`: the maximum-power measurement test.
        - `detectable_bias`: the smallest bias that fails that test nine times in ten.
        - `set_aside`: whether the reading was left out as faulty.
        - `prior_share`: the share of the variance that comes from priors, from 0 to 1.
        - `on_bound`: whether the estimate lies on a bound.
        - `quantity` for a plant, or `tag` for a table of streams with tags.
    parameters : DataFrame
        A row for each prior: `unit`, `prior`, `prior_sigma`, `estimate`, `sigma`, `prior_share` and `on_bound`.
    faults : DataFrame
        A row for each suspect, and for each prior that the readings contradict.

        - `kind`: "meter", "prior" or "leak".
        - `set_aside`: whether it was left out of the fit.
        - `bias`, `bias_sigma`, `unit`: the reading less the truth, or the flow that a leak loses.
        - `z`, `reason`: its test, and the finding in words.
        - `group`: the readings whose faults cannot be told from its own, with itself. Empty if there are none.
        - `rivals`: those whose fault would explain the readings nearly as well.
    tests : DataFrame
        A row for each reading, prior and leak, with nothing set aside: `adjustment` (the reading less the
        estimate), `measurement_test`, `maximum_power_test`, their `limit`, and `likelihood_ratio`.
    nodes : DataFrame
        A row for each balance among the readings alone: the `balances` that it sums, its `residual` in the model's
        unit, `nodal_test`, `maximum_power_test` and their `limit`. Empty for a plant.
    initial_chi_square : float
        Chi-square with nothing set aside.
    objective : str
        The objective that was minimised.
    objective_value : float
        Its minimum. For least squares that is half of `chi_square`.
    strategy : str
        How the faulty meters were found.
    alpha : float
        The chance of any false alarm.
    source : str
        The file and the period of the readings, if they came from one.
    operation : Operation or None
        A plant's steady state at the reconciled values, with its streams and profit. None for any other model.
    """

    chi_square: float
    chi_square_limit: float
    redundancy: int
    suspects: tuple[str, ...]
    table: pd.DataFrame
    parameters: pd.DataFrame
    faults: pd.DataFrame
    tests: pd.DataFrame
    nodes: pd.DataFrame
    initial_chi_square: float
    objective: str
    objective_value: float
    strategy: str
    alpha: float
    source: str = ""
    operation: "Operation | None" = None
    _sensors: SensorStudy
    _bound_warnings: tuple[str, ...] = ()  # those of the warnings that concern bounds
    _inputs: dict[str, float] = field(default_factory=dict)  # a plant's estimated inputs, in SI
    _plant_identity: dict[str, Any] | None = None
    _streams: tuple[tuple[str, str | None, str | None], ...] = ()  # of a network: name, from and to
    _plant: "PlantRecord | None" = None
    _file: str = ""  # that it was loaded from

    @property
    def passes_global_test(self) -> bool | None:
        """Whether chi-square is within its limit. None if there is no redundancy to test."""
        return self.chi_square <= self.chi_square_limit if self.redundancy else None

    def _notices(self) -> tuple[str, ...]:
        """Add the grave findings that a result pickled by release 0.1 holds only as plain text."""
        notices = super()._notices()
        if self._sensors.choices is not None:
            return notices
        stops = []
        if self.passes_global_test is False:
            stops.append(Notice("The readings fail the global test.", POOR_FIT))
        if self._plant_identity is not None and self.faults["set_aside"].sum() > MOST_SUSPECTS:
            stops.append(Notice("So many meters seldom fail at once.", "many_suspects"))
        return (*stops, *notices)

    def summary(self) -> str:
        verdict = {True: "within", False: "ABOVE", None: ""}[self.passes_global_test]
        test = (
            f"chi-square {self.chi_square:.1f} on {self.redundancy} degrees of freedom is {verdict} its limit"
        )
        text = f"{len(self.table['measured'].dropna())} readings reconciled; "
        text += (
            f"{test} of {self.chi_square_limit:.1f}."
            if self.redundancy
            else "no redundancy is left to test them."
        )
        return text + (f" Suspects: {', '.join(self.suspects)}." if self.suspects else "")

    def to_dict(self) -> dict[str, Any]:
        return {"variables" if key == "table" else key: value for key, value in super().to_dict().items()}

    def covariance(self, names: Sequence[str]) -> pd.DataFrame:
        """Compute the covariance matrix of some reconciled values.

        Parameters
        ----------
        names : sequence of str
            Rows of `table`.

        Returns
        -------
        DataFrame
            In the products of the rows' units. NaN for an unobservable quantity.

        Raises
        ------
        InputError
            If a name is not in the table.
        """
        return self._sensors.covariance(names)

    def fewest_additions(
        self, candidates: Sequence[str] | None = None, most: int = 1
    ) -> list[tuple[str, ...]]:
        """Find the smallest sets of new meters that make everything in the table observable.

        Parameters
        ----------
        candidates : sequence of str, optional
            The rows of `table` that could be measured. By default, all.
        most : int
            How many such sets to return at most.

        Returns
        -------
        list of tuple of str
            The sets, which are all of one size. One empty set if everything is observable already.

        Raises
        ------
        InputError
            If a candidate is unknown, or all of them together are not enough.
        """
        return self._sensors.fewest_additions(candidates, most)

    def best_new_meter(self, target: str, sigmas: Mapping[str, float]) -> pd.Series:
        """Rank some possible new meters by how well each would determine one quantity.

        Parameters
        ----------
        target : str
            The row of `table` whose sigma is to fall.
        sigmas : mapping of str to float
            For each row that could get a meter, that meter's sigma in the row's unit.

        Returns
        -------
        Series
            The target's sigma with each one added, the best first. Infinity if it would stay unobservable.

        Raises
        ------
        InputError
            If a name is not in the table, or a sigma is not positive.
        """
        return self._sensors.best_new_meter(target, sigmas)

    def cost_of_losing(self, target: str) -> pd.Series:
        """Rank the present meters by how much one quantity depends on each.

        Parameters
        ----------
        target : str
            A row of `table`.

        Returns
        -------
        Series
            The target's sigma with each one meter lost, the worst first. Infinity if it would be unobservable.

        Raises
        ------
        InputError
            If the target is not in the table, or is unobservable already.
        """
        return self._sensors.cost_of_losing(target)
