"""Where each species stands in a column, against its two keys."""

from collections.abc import Mapping

from olefin.errors import InputError, suggestion
from olefin.plant_data.units import ATMOSPHERE
from olefin.properties.species import Species
from olefin.unit_models.separation.peng_robinson import Constants


class Keys:
    """The species of a column, sorted by their volatility against its two keys.

    `gases` never condense and leave at the top. Water and solids are in no list, and leave at the bottom.
    Underwood's equations take a species that may lie between the keys as the nearer key, so one root is enough. A
    key may be a cut, such as C4. `members` then gives its species, and its middle one stands for it.
    """

    def __init__(self, species: Mapping[str, Species], light: str, heavy: str) -> None:
        for name, entry in species.items():
            if entry.is_fuel and entry.elements["C"] and entry.data.boiling is None:
                raise InputError(
                    f"a column needs the `boiling` data of {name}; add them to the kinetics file"
                )
        self.boiling = {j: s.data.boiling for j, s in species.items() if s.is_fuel and s.data.boiling}
        self.condensing = list(self.boiling)
        self.gases = [j for j, s in species.items() if s.is_gas and s.data.boiling is None]
        lights, heavies = (self._members(key, species) for key in (light, heavy))
        if {*lights} & {*heavies}:
            raise InputError(f"the light key {light} must be more volatile than the heavy key {heavy}")
        self.light, self.heavy = light, heavy = lights[len(lights) // 2], heavies[len(heavies) // 2]
        self.members = {light: lights, heavy: heavies}
        ends = [reduced * self.boiling[heavy].critical_temperature for reduced in (0.55, 1.05)]
        logs = {
            j: [data.log_vapour_pressure(t) - self.boiling[heavy].log_vapour_pressure(t) for t in ends]
            for j, data in self.boiling.items()
        }
        if min(logs[light]) <= 0:
            raise InputError(f"the light key {light} must be more volatile than the heavy key {heavy}")
        places = {j: [own / key for own, key in zip(logs[j], logs[light], strict=True)] for j in logs}
        places |= {j: [1, 1] for j in lights} | {j: [0, 0] for j in heavies}
        self.non_keys = [j for j, place in places.items() if min(place) > 1 or max(place) < 0]
        between = [j for j in places if j not in self.non_keys]
        self.like_light = [j for j in between if sum(places[j]) > 1]
        self.like_heavy = [j for j in between if j not in self.like_light]
        self.lighter = [j for j in self.non_keys if min(places[j]) > 1]
        self.heavier = [j for j in self.non_keys if j not in self.lighter]
        # The top holds none of these. In its dew point, a solver's rounding of their flows would count a billion times.
        self.far_heavier = [
            j for j in self.heavier if species[j].elements["C"] > species[heavy].elements["C"] + 1
        ]
        self.constants = {j: Constants.of(species[j]) for j in (*self.condensing, *self.gases)}
        self._tops = {*self.gases, *self.like_light, *self.lighter}

    def _members(self, key: str, species: Mapping[str, Species]) -> list[str]:
        cut = [j for j in self.boiling if key == f"C{species[j].elements['C']}"]
        if not (members := [key] if key in self.boiling else cut):
            raise InputError(f"'{key}' cannot be a column's key{suggestion(key, self.boiling)}")
        return sorted(members, key=lambda j: self.boiling[j].boiling_point(ATMOSPHERE))

    def exits(self, species: str) -> list[str]:
        """List the outlets by which more than a trace of a species leaves."""
        if species in self.like_light or species in self.like_heavy:
            return ["top", "bottom"]
        return ["top" if species in self._tops else "bottom"]
