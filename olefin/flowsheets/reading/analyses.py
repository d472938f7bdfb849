"""From a feed's `piona` to its species, and to the values of its lumps."""

from collections.abc import Iterator, Mapping
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.specification import UnitSpec
from olefin.messages import Notice, listing
from olefin.plant_data.files.tables import fold
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import Mechanism
from olefin.properties.piona import lumped, lumps_of, piona_key
from olefin.unit_models.declarations import Setting

_KEY_LUMP, _LEAST_KEY = "P5", 0.005  # a naphtha's severity is usually judged by its n-pentane


class Analysis:
    """A feed's PIONA analysis, fitted to the kinetics. Every lump is an input, so that all cargoes have one layout."""

    def __init__(self, feed: UnitSpec, mechanism: Mechanism) -> None:
        self._feed, self._key = feed, feed.option_keys["piona"]
        with at(self._key):
            lumps = lumps_of(mechanism)
        name, table = self._chosen()
        with at(f"{self._key}.{name}" if name else self._key):
            self._lumped = lumped(table, mechanism)
        self._label = f"{feed.name}, sample {name}" if name else feed.name
        feed.config |= {"lumps": tuple(lumps.items()), "species": tuple(dict.fromkeys(lumps.values()))}
        for k, (place, keys) in enumerate(feed.layers):  # a plain number is in wt%, as in the analysis
            plain = {key: f"{x} wt%" for key, x in keys.items() if piona_key(key) and type(x) in (int, float)}
            feed.layers[k] = (place, {**keys, **plain})

    def _chosen(self) -> tuple[str, Mapping[str, Any]]:
        table, wanted = self._feed.options.piona, self._feed.options.sample
        place = self._feed.option_keys.get("sample", f"{self._feed.place}.sample")
        if not table or not all(isinstance(entry, Mapping) for entry in table.values()):
            if wanted is not None:
                raise InputError(f"{place}: {self._key} has one analysis, and no samples to choose from")
            return "", table
        if wanted is None and len(table) > 1:
            raise InputError(f"{place}: choose one of the {len(table)} samples: {listing(table)}")
        names = [name for name in table if wanted is None or fold(name) == fold(str(wanted))]
        if (name := names[0] if len(names) == 1 else str(wanted)) not in table:
            raise InputError(f"{place}: there is no sample '{wanted}'{suggestion(name, table)}")
        return name, table[name]

    def settle(self) -> None:
        """Set the lumps, after the feed's own keys are read. A lump among those keys stays, and the rest are scaled."""
        feed, shares = self._feed, self._lumped.shares
        stated = {lump: feed.settings[lump].value for lump in shares if lump in feed.settings}
        room, others = 1 - sum(stated.values()), sum(x for lump, x in shares.items() if lump not in stated)
        if room < -1e-9 or (room > 1e-9 and not others):
            raise InputError(
                f"{feed.place}: {listing(stated)} would be {100 * (1 - room):.4g} wt% of it, in all"
            )
        for lump in (lump for lump in shares if lump not in stated):
            share = shares[lump] * max(room, 0.0) / (others or 1.0) if stated else shares[lump]
            feed.settings[lump] = Setting(share, key=self._key)
        for key in (key for key in feed.inputs if key.endswith("_factor")):
            feed.settings.setdefault(key, Setting(feed.inputs[key].start, key=self._key))
        values = {lump: feed.settings[lump].value for lump in shares}
        key = _KEY_LUMP if values.get(_KEY_LUMP, 0.0) >= _LEAST_KEY else max(values, key=values.__getitem__)
        main = dict(feed.config["lumps"])[key]
        feed.config["species"] = (main, *(j for j in feed.config["species"] if j != main))

    def warnings(self) -> Iterator[Notice]:
        for notice in self._lumped.warnings if self._feed.config["outlets"] else ():
            yield Notice(f"{self._label}: {notice}.", notice.code, self._feed.name, notice.severity)
