"""Stock IDAES units and the registration, none of which knows of olefin."""

import os
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.eos import ceos_common
from idaes.models.properties.modular_properties.examples import BT_PR
from idaes.models.unit_models import Flash, Heater
from pyomo.common import Executable


def flowsheet():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    return m


def feed(port, temperature):
    port.flow_mol.fix(1)
    port.temperature.fix(temperature)
    port.pressure.fix(101325)
    port.mole_frac_comp.fix(0.5)


@pytest.mark.parametrize("by_initializer", [False, True])
def test_a_stock_flash_gives_the_answer_in_the_idaes_tutorial(by_initializer):
    m = flowsheet()
    m.fs.gas = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.flash = flash = Flash(property_package=m.fs.gas)
    feed(flash.inlet, 368)
    flash.heat_duty.fix(0)
    flash.deltaP.fix(0)
    if by_initializer:
        flash.default_initializer().initialize(flash)
    else:
        flash.initialize()
    pyo.assert_optimal_termination(get_solver().solve(m))
    assert pyo.value(flash.vap_outlet.flow_mol[0]) == pytest.approx(0.396, abs=1e-3)
    assert pyo.value(flash.vap_outlet.mole_frac_comp[0, "benzene"]) == pytest.approx(0.634, abs=1e-3)


@pytest.mark.slow
def test_peng_robinson_needs_no_binary_extension():
    m = flowsheet()
    m.fs.gas = GenericParameterBlock(**BT_PR.configuration)
    m.fs.heater = heater = Heater(property_package=m.fs.gas)
    feed(heater.inlet, 420)
    heater.heat_duty.fix(2500)
    heater.initialize()
    pyo.assert_optimal_termination(get_solver().solve(m))
    # The vapours' mean heat capacity near 430 K is about 135 J/(mol K).
    assert pyo.value(heater.outlet.temperature[0]) == pytest.approx(420 + 2500 / 135, abs=1)
    assert 0.97 < pyo.value(heater.control_volume.properties_out[0].compress_fact_phase["Vap"]) < 0.99


def python(code, path=None):
    environment = os.environ | ({"PATH": f"{path}{os.pathsep}{os.environ['PATH']}"} if path else {})
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    "imports", ["import olefin, pyomo.environ as p", "import pyomo.environ as p, olefin"]
)
def test_an_ipopt_executable_is_not_displaced(imports, tmp_path):
    executable = tmp_path / ("ipopt.exe" if os.name == "nt" else "ipopt")
    executable.write_text("#!/bin/sh\necho 'Ipopt 3.14.0 (Linux), ASL(1)'\n")
    executable.chmod(0o755)
    names = "('ipopt', 'ipopt_v2', 'olefin.ipopt')"
    code = f"{imports}\nfor n in {names}: print(type(p.SolverFactory(n)).__module__.split('.')[0])"
    assert python(code, tmp_path) == ["pyomo", "pyomo", "olefin"]


def test_a_solver_the_user_registered_is_not_displaced():
    code = """
import pyomo.environ as p
@p.SolverFactory.register('ipopt')
class Mine: pass
import olefin
print(type(p.SolverFactory('ipopt')).__name__)
"""
    assert python(code) == ["Mine"]


CHANGES_BY_IMPORT = """
import sys
import idaes.models.properties.modular_properties.eos.ceos_common, idaes.models.unit_models, pyomo.environ
from pyomo.common.factory import Factory

def contents():
    modules = {n: m for n, m in list(sys.modules.items()) if n.split(".")[0] in ("pyomo", "idaes")}
    for name, module in modules.items():
        for key, value in list(vars(module).items()):
            yield f"{name.rpartition('.')[2]}.{key}", name, id(value)
            if Factory in type(value).__mro__:
                yield from ((entry, type(value), id(maker)) for entry, maker in value._cls.items())
            elif type in type(value).__mro__ and vars(value).get("__module__") == name:
                yield from ((f"{key}.{member}", name, id(own)) for member, own in vars(value).items())

before = set(contents())
import olefin
print(*sorted({entry[0] for entry in before ^ set(contents())}), *["casadi"] * ("casadi" in sys.modules))
"""


@pytest.mark.slow
def test_the_import_changes_only_what_the_manual_lists(monkeypatch):
    monkeypatch.delenv("OLEFIN_NO_PATCHES", raising=False)
    expected = ["olefin.bonmin", "olefin.ipopt"]
    expected += [] if Executable("ipopt").available() else ["ipopt", "ipopt_v2"]
    if ceos_common.cubic_so_path == "closed form":
        expected += ["ceos_common.ExternalFunction", "ceos_common.cubic_so_path"]
    assert python(CHANGES_BY_IMPORT) == sorted(expected)


@pytest.mark.slow
def test_with_the_switch_nothing_is_changed_and_the_studies_still_work(monkeypatch):
    monkeypatch.setenv("OLEFIN_NO_PATCHES", "1")
    studies = """
from olefin.doctor.trials import TRIALS
from tests.flowsheets.plants import toy_plant

fs = olefin.Flowsheet(**olefin.flowsheets.files.format1.in_format_2(toy_plant(["ethane"]).description))
fs.add("warmer", idaes.models.unit_models.Heater, outlet={"temperature": "40 degC"}, heat_from="fuel")
fs.connect("recovery.ethylene", "warmer")
fs.sell(ethylene="warmer")
fs.tag("FI", "F1.feed_flow", unit="t/h", sigma=0.3)
plant = fs.build()
for solver in ("auto", "ipopt"):
    print(olefin.optimize(plant, olefin.reconcile(plant, {"FI": 24.5}, solver=solver), solver=solver).status)
TRIALS[0].run()
factory = pyomo.environ.SolverFactory
print("olefin.ipopt" in factory)
olefin.solvers.register()
print(type(factory("olefin.ipopt")).__module__, factory.get_class("ipopt").__module__.split(".")[0])
"""
    monkeypatch.chdir(Path(__file__).parents[2])
    assert python(CHANGES_BY_IMPORT + studies) == ["ok", "ok", "False", "olefin.solvers.plugin", "pyomo"]
