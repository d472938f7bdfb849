"""The three usual recovery sections, from the quench tower to the cuts. Every default is illustrative."""

from collections.abc import Collection
from typing import Any, Literal

from pydantic import Field

from olefin.errors import InputError
from olefin.flowsheets.sections.layout import Layout
from olefin.plant_data.toml_file import Section

_SERVICES = {
    "demethaniser": ("CH4", "C2H4", "ethylene_low", "quench_water"),
    "deethaniser": ("C2H6", "C3H6", "propylene_middle", "steam"),
    "c2_splitter": ("C2H4", "C2H6", "propylene_low", "propylene_high"),
    "depropaniser": ("C3H8", "C4H6", "propylene_high", "steam"),
    "c3_splitter": ("C3H6", "C3H8", "cooling_water", "quench_water"),
    "debutaniser": ("C4", "C5", "cooling_water", "steam"),
}
_VALUES = {
    "demethaniser": ("32 bar", "30 kPa", 35, "0.3 mol%", "0.02 mol%"),
    "deethaniser": ("26 bar", "30 kPa", 45, "0.2 mol%", "0.03 mol%"),
    "c2_splitter": ("19.5 bar", "70 kPa", 80, "0.05 mol%", "0.5 mol%"),
    "depropaniser": ("8 bar", "30 kPa", 35, "0.1 mol%", "0.2 mol%"),
    "c3_splitter": ("18 bar", "100 kPa", 160, "0.4 mol%", "3 mol%"),
    "debutaniser": ("5 bar", "30 kPa", 30, "0.2 mol%", "0.2 mol%"),
}
COLUMNS = {
    name: dict(zip(("light_key", "heavy_key", "coolant", "heating"), services, strict=True))
    | dict(
        zip(
            ("pressure", "pressure_drop", "stages", "heavy_in_top", "light_in_bottom"),
            _VALUES[name],
            strict=True,
        )
    )
    for name, services in _SERVICES.items()
}
_FRONT_END = {"liquid_top": False, "coolant": "ethylene_high"}  # its top holds the hydrogen and methane
_REACTIONS = {
    "c2_converter": {"C2": ["C2H4", "C2H6"]},
    "c3_converter": {"C3": ["C3H6", "C3H8"]},
    "c4_converter": {"C4": ["nC4H10", "nC4H10"], "iC4H8": ["iC4H10", "iC4H10"]},
}
# What a section of format 1 has in place of the defaults: for itself, for each column, and for the debutaniser.
FORMAT_1_SECTION = {"heavy_end": False}
FORMAT_1_COLUMN = {"method": "gilliland"}
FORMAT_1_DEBUTANISER = {"light_key": "C4H6", "heavy_key": "C5H10"}


class _Recovery(Section):
    """A recovery section's options. `expand` gives its units, for the cuts that a plant uses."""

    heaviest: Literal["c3_plus", "c4_plus", "gasoline"] = Field(
        default="gasoline",
        description="its heaviest cut. With `c3_plus` or `c4_plus` the section stops early",
    )
    heavy_end: bool = Field(
        default=True,
        description="whether fuel oil and gasoline condense in the quench and the compressor, and pass by the columns",
    )
    prefix: str = Field(default="", description="goes before its members' names, to tell two sections apart")

    def expand(self, cuts: Collection[str]) -> Layout:
        layout = Layout(self.prefix)
        layout.hint = (
            "Its option `heaviest` sets where it stops. "
            f"It can also give {'fuel_oil, ' * self.heavy_end}ethane_recycle, propane_recycle and butanes"
        )
        utilities = {
            "refrigeration": "refrigeration",
            "dilution_steam": "dilution_steam",
            "steam": "steam_system",
        }
        layout.shared = {name: {"type": kind} for name, kind in (utilities | {"fuel": "fuel_header"}).items()}
        layout.add("quench", "quench_tower")
        layout.offer(inlet="quench.inlet")
        layout.pipe("quench.water", "dilution_steam")
        self._separate(layout)
        if self.heavy_end:
            self._add_heavy_end(layout, "fuel_oil" in cuts)
        _finish_cuts(layout, cuts)
        return layout

    def _add_heavy_end(self, layout: Layout, has_fuel_oil: bool) -> None:
        """Blend what condenses before the columns into the heaviest cut."""
        for name in ("quench", "compressor"):
            layout.units[layout.prefix + name]["heavy_end"] = True
        layout.add("blender", "mixer", layout.ports[self.heaviest].removeprefix(layout.prefix), pumped=True)
        layout.pipe("compressor.gasoline", "blender")
        layout.pipe("quench.gasoline", "blender")
        layout.offer(**{self.heaviest: "blender.outlet"})
        if has_fuel_oil:
            layout.offer(fuel_oil="quench.fuel_oil")
        else:
            layout.pipe("quench.fuel_oil", "blender")

    def _separate(self, layout: Layout) -> None:
        raise NotImplementedError

    def _c3_and_heavier(self, layout: Layout, source: str) -> None:
        if self.heaviest == "c3_plus":
            return layout.offer(c3_plus=source)
        _column(layout, "depropaniser", source)
        _c3_splitter(layout, "depropaniser.top")
        self._c4_and_heavier(layout)

    def _c4_and_heavier(self, layout: Layout) -> None:
        if self.heaviest == "c4_plus":
            return layout.offer(c4_plus="depropaniser.bottom")
        _column(layout, "debutaniser", "depropaniser.bottom")
        layout.offer(crude_c4="debutaniser.top", gasoline="debutaniser.bottom")


class DemethaniserFirst(_Recovery):
    """Compressor, chilling train, demethaniser, de-ethaniser, and the converter after it."""

    def _separate(self, layout: Layout) -> None:
        _compressor(layout, "compressor", "quench", "demethaniser.pressure", "chilling_train.pressure_drop")
        _cold_end(layout, "compressor")
        self._deethanise(layout)
        self._c3_and_heavier(layout, "deethaniser.bottom")

    def _deethanise(self, layout: Layout) -> None:
        _column(layout, "deethaniser", "demethaniser.bottom", liquid_top=False)
        _converter(layout, "c2_converter", "deethaniser.top")
        _c2_splitter(layout, "c2_converter")
        layout.chain("c2_splitter.pressure", "deethaniser.pressure", "c2_converter.pressure_drop")


class DeethaniserFirst(_Recovery):
    """Compressor, de-ethaniser, converter, and only then the chilling train and the demethaniser."""

    def _separate(self, layout: Layout) -> None:
        _compressor(layout, "compressor", "quench", "deethaniser.pressure", "precooler.pressure_drop")
        _precooler(layout)
        _column(
            layout, "deethaniser", "precooler", **_FRONT_END, pressure="33.5 bar", heavy_in_top="0.1 mol%"
        )
        _converter(layout, "c2_converter", "deethaniser.top")
        _cold_end(layout, "c2_converter")
        drops = ("c2_converter.pressure_drop", "chilling_train.pressure_drop")
        layout.chain("demethaniser.pressure", "deethaniser.pressure", *drops)
        _c2_splitter(layout, "demethaniser.bottom")
        self._c3_and_heavier(layout, "deethaniser.bottom")


class DepropaniserFirst(DemethaniserFirst):
    """Three stages of compression, depropaniser, the last stages, and then as with the demethaniser first."""

    def _separate(self, layout: Layout) -> None:
        if self.heaviest == "c3_plus":
            raise InputError(
                "heaviest: with the depropaniser first, the C3s and the C4s leave apart; use c4_plus"
            )
        _compressor(
            layout, "compressor", "quench", "depropaniser.pressure", "precooler.pressure_drop", stages=3
        )
        _precooler(layout)
        # Propane may be a mere trace here, and a share of the whole cracked gas is a great deal of C4.
        keys = {"light_key": "C3H6", "light_in_bottom": "0.02 mol%", "heavy_in_top": "5 ppmv", "stages": 45}
        _column(layout, "depropaniser", "precooler", **_FRONT_END | keys, pressure="12 bar")
        layout.add(
            "reheater", "heater", "depropaniser.top", outlet_temperature="0 degC", utility="propylene_high"
        )
        _compressor(
            layout, "booster", "reheater", "demethaniser.pressure", "chilling_train.pressure_drop", stages=1
        )
        _cold_end(layout, "booster")
        self._deethanise(layout)
        _c3_splitter(layout, "deethaniser.bottom")
        self._c4_and_heavier(layout)


def _compressor(layout: Layout, name: str, source: str, *pressures: str, **keys: Any) -> None:
    layout.add(name, "compressor", source, discharge_pressure=layout.sum_of(*pressures), **keys)
    layout.pipe(f"{name}.condensate", "dilution_steam")
    layout.illustrative.append(layout.prefix + name)


def _precooler(layout: Layout) -> None:
    keys = {"outlet_temperature": "-15 degC", "utility": "propylene_middle", "pressure_drop": "50 kPa"}
    layout.add("precooler", "heater", "compressor", **keys)


def _column(layout: Layout, name: str, source: str, **keys: Any) -> None:
    layout.add(name, "column", source, **COLUMNS[name] | keys)
    layout.illustrative.append(layout.prefix + name)


def _converter(layout: Layout, name: str, source: str) -> None:
    layout.add(name, "hydrogenator", source, reactions=_REACTIONS[name])


def _cold_end(layout: Layout, source: str) -> None:
    layout.add("chilling_train", "chilling_train", source)
    _column(layout, "demethaniser", "chilling_train.condensate", liquid_top=False)
    layout.pipe("demethaniser.top", "chilling_train.tail_gas")
    layout.offer(hydrogen="chilling_train.hydrogen", fuel_gas="chilling_train.fuel_gas")


def _c2_splitter(layout: Layout, source: str) -> None:
    _column(layout, "c2_splitter", source)
    layout.offer(ethylene="c2_splitter.top", ethane="c2_splitter.bottom")


def _c3_splitter(layout: Layout, source: str) -> None:
    _converter(layout, "c3_converter", source)
    _column(layout, "c3_splitter", "c3_converter")
    layout.offer(propylene="c3_splitter.top", propane="c3_splitter.bottom")


def _finish_cuts(layout: Layout, cuts: Collection[str]) -> None:
    """Add the C4 converter and the vaporisers, each only if the plant takes the cut that it makes."""
    ports = layout.ports

    def take(cut: str) -> str:
        return ports.pop(cut).removeprefix(layout.prefix)

    has_c4 = "crude_c4" in ports and "crude_c4" not in cuts
    joins_propane = has_c4 and "propane_recycle" in cuts and "butanes" not in cuts
    if has_c4 and ("butanes" in cuts or joins_propane):
        _converter(layout, "c4_converter", take("crude_c4"))
        layout.offer(butanes="c4_converter.outlet")
    for cut, heating in {"ethane": "refrigeration", "propane": "quench_water"}.items():
        if f"{cut}_recycle" in cuts and cut in ports:
            if cut in cuts:
                raise InputError(
                    f"its {cut} and {cut}_recycle are one stream, as liquid and as gas; share it with a divider"
                )
            layout.add(f"{cut}_vaporiser", "vaporiser", take(cut), heating=heating)
            layout.offer(**{f"{cut}_recycle": f"{cut}_vaporiser.outlet"})
    if joins_propane:
        layout.pipe(take("butanes"), "propane_vaporiser")
