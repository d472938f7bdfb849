"""The symbols from which plant units are made, each with its size in SI. Letter case counts only where stated."""

import math
from typing import NamedTuple


class Dimension(NamedTuple):
    """Powers of the base dimensions. Energy and standard volume are bases too, so MJ/m3 is no pressure."""

    mass: int = 0
    length: int = 0
    time: int = 0
    temperature: int = 0
    amount: int = 0
    energy: int = 0
    standard_volume: int = 0


ATMOSPHERE = 101325.0  # Pa; gauge pressures are above this
_GRAVITY, _POUND, _INCH, _FOOT = 9.80665, 0.45359237, 0.0254, 0.3048
_HOUR, _DAY, _YEAR = 3600.0, 86_400.0, 365.25 * 86_400
_CALORIE, _BTU = 4.184, 1055.056  # thermochemical, and ISO
_GALLON, _PSI = 231 * _INCH**3, _POUND * _GRAVITY / _INCH**2
_WATER, _MERCURY = 1000 * _GRAVITY, 13_595.1 * _GRAVITY  # Pa for a metre of the conventional liquid

OF_MASS, OF_AMOUNT, OF_TEMPERATURE = Dimension(mass=1), Dimension(amount=1), Dimension(temperature=1)
OF_PRESSURE = Dimension(mass=1, length=-1, time=-2)

# Each scale's degree and zero, in kelvin.
_SCALES = {
    "k degk kelvin kelvins": (1.0, 0.0),
    "c degc celsius centigrade": (1.0, 273.15),
    "f degf fahrenheit": (5 / 9, 459.67 * 5 / 9),
    "r degr rankine": (5 / 9, 0.0),
}
# In cubic metres, by the name under which their reference conditions are stated.
_STANDARD_VOLUMES = {
    "Nm3": {"nm3 ncm": 1.0, "knm3": 1e3, "nl": 1e-3},
    "Sm3": {"sm3 scm stdm3": 1.0, "ksm3 kscm": 1e3, "mmsm3 mmscm": 1e6},
    "scf": {"scf sft3 stdft3": _FOOT**3, "mscf kscf": 1e3 * _FOOT**3, "mmscf": 1e6 * _FOOT**3},
}
_SIZES: dict[Dimension, dict[str, float]] = {
    OF_MASS: {
        "milligram milligrams": 1e-6,
        "g gram grams": 1e-3,
        "kg kilogram kilograms": 1.0,
        "t te tonne tonnes metricton metrictons": 1e3,
        "kt gg kte ktonne ktonnes kilotonne kilotonnes": 1e6,
        "lb lbs lbm pound pounds": _POUND,
        "klb klbs klbm kilopound kilopounds": 1e3 * _POUND,
        "mmlb mmlbs": 1e6 * _POUND,
        "shortton shorttons": 2000 * _POUND,
        "longton longtons": 2240 * _POUND,
    },
    OF_AMOUNT: {
        "mol mole moles gmol gmole": 1.0,
        "kmol kmole kmoles kilomole kilomoles kgmol kgmole kgmoles": 1e3,
        "lbmol lbmole lbmoles": 1e3 * _POUND,
    },
    Dimension(length=1): {
        "um μm micron microns micrometre micrometres": 1e-6,
        "mm millimetre millimetres": 1e-3,
        "cm centimetre centimetres": 1e-2,
        "dm": 0.1,
        "m metre metres": 1.0,
        "km kilometre kilometres": 1e3,
        "thou": 1e-3 * _INCH,
        "in inch inches": _INCH,
        "ft foot feet": _FOOT,
        "yd yard yards": 3 * _FOOT,
    },
    Dimension(length=2): {
        "mm2": 1e-6,
        "cm2": 1e-4,
        "m2 metre2 sqm": 1.0,
        "in2 inch2 sqin": _INCH**2,
        "ft2 foot2 feet2 sqft": _FOOT**2,
    },
    Dimension(length=3): {
        "cm3 cc": 1e-6,
        "l dm3 litre litres": 1e-3,
        "m3 am3 metre3 cum kl": 1.0,
        "in3 inch3 cuin": _INCH**3,
        "ft3 foot3 feet3 cuft cf acf": _FOOT**3,
        "gal gallon gallons usgal usgallon": _GALLON,
        "kgal": 1e3 * _GALLON,
        "ukgal ukgallon impgal imperialgal imperialgallon": 4.54609e-3,
        "bbl bbls barrel barrels oilbarrel oilbbl": 42 * _GALLON,
        "kbbl": 42e3 * _GALLON,
    },
    Dimension(time=1): {
        "ms": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": _HOUR,
        "d day days": _DAY,
        "wk week weeks": 7 * _DAY,
        "month months": _YEAR / 12,
        "a y yr year years annum": _YEAR,
    },
    Dimension(energy=1): {
        "j joule joules": 1.0,
        "kj kilojoule kilojoules": 1e3,
        "mj megajoule megajoules": 1e6,
        "gj gigajoule gigajoules": 1e9,
        "tj": 1e12,
        "cal calth calorie calories": _CALORIE,
        "kcal kcalth kilocalorie kilocalories": 1e3 * _CALORIE,
        "mcal": 1e6 * _CALORIE,
        "gcal gigacalorie gigacalories mmkcal": 1e9 * _CALORIE,
        "tcal": 1e12 * _CALORIE,
        "calit": 4.1868,
        "kcalit": 4.1868e3,
        "gcalit": 4.1868e9,
        "btu btuiso": _BTU,
        "btuit": 4186.8 * _POUND * 5 / 9,
        "kbtu": 1e3 * _BTU,
        "therm therms": 1e5 * _BTU,
        "mmbtu": 1e6 * _BTU,
        "wh": _HOUR,
        "kwh": 1e3 * _HOUR,
        "mwh": 1e6 * _HOUR,
        "gwh": 1e9 * _HOUR,
    },
    Dimension(energy=1, time=-1): {
        "w watt watts": 1.0,
        "kw kilowatt kilowatts": 1e3,
        "mw megawatt megawatts": 1e6,
        "gw gigawatt gigawatts": 1e9,
        "milliwatt": 1e-3,
        "hp horsepower": 550 * _FOOT * _POUND * _GRAVITY,
    },
    Dimension(mass=1, length=1, time=-2): {
        "n newton": 1.0,
        "kn": 1e3,
        "kgf kilogramforce": _GRAVITY,
        "lbf poundforce": _POUND * _GRAVITY,
    },
    OF_PRESSURE: {
        "upa μpa": 1e-6,
        "millipascal": 1e-3,
        "pa pascal pascals": 1.0,
        "hpa mbar millibar millibars": 100.0,
        "kpa kilopascal kilopascals": 1e3,
        "mpa megapascal megapascals": 1e6,
        "bar bars": 1e5,
        "atm atmosphere atmospheres": ATMOSPHERE,
        "at ksc": 1e4 * _GRAVITY,
        "psi": _PSI,
        "ksi kpsi": 1e3 * _PSI,
        "torr": ATMOSPHERE / 760,
        "mmhg": 1e-3 * _MERCURY,
        "cmhg": 1e-2 * _MERCURY,
        "inhg": _INCH * _MERCURY,
        "mmwc": 1e-3 * _WATER,
        "cmwc": 1e-2 * _WATER,
        "mwc": _WATER,
        "inwc": _INCH * _WATER,
        "ftwc": _FOOT * _WATER,
    },
    Dimension(mass=1, length=-1, time=-1): {
        "up μp micropoise": 1e-7,
        "cp centipoise": 1e-3,
        "p poise": 0.1,
    },
    OF_TEMPERATURE: {names: degree for names, (degree, _) in _SCALES.items()},
    Dimension(standard_volume=1): {k: v for sizes in _STANDARD_VOLUMES.values() for k, v in sizes.items()},
}
SYMBOLS = {
    name: (size, dimension)
    for dimension, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
# A plant has use for both the milli and the mega of these, so their letter case must be right.
SYMBOLS |= {"mg": (1e-6, OF_MASS), "Mg": (1e3, OF_MASS), "mmol": (1e-3, OF_AMOUNT), "Mmol": (1e6, OF_AMOUNT)}
SYMBOLS |= dict.fromkeys(("ml", "mL"), (1e-6, Dimension(length=3)))
EXACT_CASE = frozenset(["mg", "mmol", "ml"])

ZEROS = {name: zero for names, (_, zero) in _SCALES.items() for name in names.split()}
STANDARDS = {
    name: base for base, sizes in _STANDARD_VOLUMES.items() for names in sizes for name in names.split()
}

# Whole units that are written as one word.
ABBREVIATIONS = {"tph": "t/h", "tpd": "t/d", "tpa": "t/a", "tpy": "t/a", "kta": "kt/a", "ktpa": "kt/a"}
ABBREVIATIONS |= {"pph": "lb/h", "kpph": "klb/h", "gpm": "gal/min", "usgpm": "gal/min", "gph": "gal/h"}
ABBREVIATIONS |= {"lpm": "l/min", "lph": "l/h", "bph": "bbl/h", "bpd": "bbl/d", "kbpd": "kbbl/d"}
ABBREVIATIONS |= {"btuh": "btu/h", "mmbtuh": "mmbtu/h", "mg/kg": "g/t"}
ABBREVIATIONS |= {
    volume + letter: f"{volume}/{time}"
    for volume in ("cf", "acf", "scf", "mscf", "kscf", "mmscf", "ncm", "scm", "kscm", "mmscm")
    for letter, time in (("m", "min"), ("h", "h"), ("d", "d"))
}

# Units with no dimension, by what they are a measure of. They are written here without spaces or brackets.
_RATIOS = {
    "number": {"-": 1.0},
    "share": {"% pct percent": 0.01},
    "angle": {"deg degree degrees": math.pi / 180, "rad radian radians": 1.0},
    "share of moles": {
        "mol% %mol mole% %mole molpct molpercent molepercent %mol/mol vol% %vol volpct v% %v %v/v": 0.01,
        "ppmv vppm ppmvol volppm ppmmol molppm": 1e-6,
        "ppbv": 1e-9,
        "molfrac molefrac molfraction molefraction": 1.0,
    },
    "share of mass": {
        "wt% %wt weight% %weight wtpct wtpercent mass% %mass w% %w %w/w %m/m": 0.01,
        "ppmw wppm ppmwt wtppm": 1e-6,
        "ppbw": 1e-9,
        "wtfrac massfrac massfraction weightfraction": 1.0,
    },
}
RATIOS = {
    name: (size, basis)
    for basis, sizes in _RATIOS.items()
    for names, size in sizes.items()
    for name in names.split()
}

# Symbols that mean different things in different plants.
_DOUBTS = {
    "ton tons kton ktons kiloton kilotons": "a ton may be metric, short or long",
    "mt kmt mmt mtpa mtpd mtph": "MT may be one tonne or a million",
    "mlb mlbs mpph mbtu mbtuh mkcal mbbl mbpd mnm3 msm3 mscm mcf mm3": "its M may be a thousand or a million",
    "km3": "km3 may be a thousand cubic metres or a cubic kilometre",
    "ppm ppb": "it may be by moles or by mass",
    "mg mmol ml mW mPa mJ": "in this letter case, its M may be milli or mega",
}
DOUBTS = {name: doubt for names, doubt in _DOUBTS.items() for name in names.split()}
