"""CARLA's props, at the sizes that 0.9.16 reports, as the Scenic project measured them."""

import bisect
import math

from carla_bridge.simulator.wire import Vector

_SIZES: dict[str, Vector] = {
    "advertisement": (1.549, 0.287, 2.443),
    "aporosatree": (12.958, 12.585, 15.633),
    "atm": (0.713, 0.874, 2.276),
    "barbeque": (0.946, 0.499, 1.264),
    "barrel": (0.46, 0.471, 0.807),
    "bench01": (1.544, 0.736, 0.97),
    "bench02": (1.564, 0.545, 0.509),
    "bench03": (1.583, 0.513, 0.513),
    "bike helmet": (0.186, 0.277, 0.171),
    "bin": (0.548, 0.638, 1.059),
    "box01": (0.652, 0.652, 0.692),
    "box02": (0.649, 0.649, 0.649),
    "box03": (0.661, 0.67, 0.649),
    "briefcase": (0.543, 0.181, 0.433),
    "brokentile01": (0.134, 0.176, 0.007),
    "brokentile02": (0.21, 0.152, 0.008),
    "brokentile03": (0.154, 0.145, 0.009),
    "brokentile04": (0.13, 0.126, 0.01),
    "busstop": (3.876, 1.894, 2.739),
    "busstoplb": (1.894, 3.876, 2.739),
    "calibrator": (1.548, 0.69, 0.202),
    "chainbarrier": (1.494, 0.239, 0.889),
    "chainbarrierend": (0.239, 0.239, 0.889),
    "clothcontainer": (1.239, 1.887, 1.81),
    "clothesline": (6.652, 1.118, 2.061),
    "coconutpalm": (8.604, 8.886, 20.315),
    "colacan": (0.068, 0.072, 0.11),
    "constructioncone": (0.344, 0.344, 0.586),
    "container": (1.932, 1.012, 1.714),
    "creasedbox01": (0.809, 0.713, 0.118),
    "creasedbox02": (1.633, 0.713, 0.212),
    "creasedbox03": (1.669, 0.713, 0.022),
    "cypresstree": (4.61, 4.628, 15.679),
    "dirtdebris01": (1.857, 1.514, 0.149),
    "dirtdebris02": (1.857, 1.514, 0.149),
    "dirtdebris03": (1.857, 1.514, 0.188),
    "doghouse": (1.079, 1.272, 1.094),
    "foodcart": (2.285, 4.638, 3.573),
    "fountain": (8.402, 8.402, 6.924),
    "garbage01": (0.053, 0.053, 0.087),
    "garbage02": (0.053, 0.053, 0.009),
    "garbage03": (0.06, 0.059, 0.079),
    "garbage04": (0.057, 0.056, 0.069),
    "garbage05": (0.232, 0.233, 0.058),
    "garbage06": (0.366, 0.213, 0.077),
    "gardenlamp": (0.297, 0.281, 0.648),
    "glasscontainer": (1.955, 2.009, 1.788),
    "gnome": (0.367, 0.376, 0.883),
    "guitarcase": (1.242, 0.125, 0.494),
    "haybale": (1.248, 1.193, 1.195),
    "haybalelb": (1.248, 1.193, 1.195),
    "ironplank": (1.452, 1.174, 0.021),
    "kiosk_01": (1.625, 1.654, 3.245),
    "mailbox": (0.527, 0.438, 1.157),
    "maptable": (1.573, 0.617, 1.181),
    "mobile": (0.08, 0.007, 0.166),
    "motorhelmet": (0.2, 0.259, 0.258),
    "pergola": (5.029, 5.085, 3.542),
    "plantpot01": (1.089, 0.476, 0.557),
    "plantpot02": (1.051, 0.431, 0.487),
    "plantpot03": (1.051, 0.431, 0.487),
    "plantpot04": (4.967, 0.737, 0.125),
    "plantpot05": (0.4, 0.4, 0.28),
    "plantpot06": (1.593, 1.593, 0.85),
    "plantpot07": (0.495, 0.476, 0.557),
    "plantpot08": (0.53, 0.53, 0.489),
    "plasticbag": (0.311, 0.403, 0.552),
    "plasticchair": (0.73, 0.75, 1.271),
    "plastictable": (2.482, 2.482, 2.48),
    "platformgarbage01": (3.633, 1.711, 0.332),
    "purse": (0.159, 0.333, 0.585),
    "shoppingbag": (0.474, 0.243, 0.601),
    "shoppingcart": (0.669, 1.208, 1.079),
    "shoppingtrolley": (0.506, 0.331, 1.094),
    "slide": (0.943, 4.122, 1.977),
    "streetbarrier": (1.215, 0.372, 1.069),
    "streetfountain": (0.287, 0.67, 1.259),
    "streetsign": (1.064, 0.125, 2.154),
    "streetsign01": (2.47, 0.303, 3.878),
    "streetsign04": (1.171, 0.125, 2.773),
    "swing": (4.105, 1.577, 2.572),
    "swingcouch": (1.357, 2.362, 2.249),
    "table": (2.156, 2.152, 0.846),
    "trafficcone01": (0.883, 0.882, 1.133),
    "trafficcone02": (0.456, 0.395, 1.183),
    "trafficwarning": (2.373, 2.871, 3.57),
    "trampoline": (4.132, 4.132, 2.802),
    "trashbag": (0.378, 0.43, 0.702),
    "trashcan01": (0.635, 0.568, 0.848),
    "trashcan02": (0.524, 0.514, 1.045),
    "trashcan03": (0.629, 0.545, 0.934),
    "trashcan04": (0.789, 0.58, 1.016),
    "trashcan05": (0.789, 0.58, 1.016),
    "travelcase": (0.567, 0.328, 1.263),
    "vendingmachine": (0.873, 1.102, 2.108),
    "warningaccident": (1.305, 1.055, 1.86),
    "warningconstruction": (1.305, 1.055, 1.86),
    "wateringcan": (0.07, 0.194, 0.135),
}
_CLASSES, _CUBIC_METRES = ("tiny", "small", "medium", "big", "huge"), (0.01, 1, 3, 60)

PROPS: dict[str, tuple[str, Vector]] = {
    f"static.prop.{name}": (
        _CLASSES[bisect.bisect(_CUBIC_METRES, math.prod((x, y, z)))],
        (x / 2, y / 2, z / 2),
    )
    for name, (x, y, z) in _SIZES.items()
}
"""Each prop's size class and extent (half its size), by blueprint id."""

_PARKED = {
    "charger": "dodge.charger_2020",
    "fordcrown": "ford.crown",
    "lincoln": "lincoln.mkz_2020",
    "mercedesccc": "mercedes.coupe_2020",
    "mini2021": "mini.cooper_s_2021",
    "nissanpatrol2021": "nissan.patrol_2021",
    "teslam3": "tesla.model3",
    "volkswagent22021": "volkswagen.t2_2021",
}


def _normalised(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def blueprint_of_mesh(path: str) -> str | None:
    """Return the blueprint id of the vehicle or prop that an asset shows, or None if unknown.

    An asset's path looks like /Game/Carla/SM_Bin.SM_Bin.
    """
    name = _normalised(path.rpartition("/")[2].partition(".")[0].lower().removeprefix("sm_"))
    if vehicle := _PARKED.get(name.removesuffix("parked")):
        return f"vehicle.{vehicle}"
    return next((f"static.prop.{each}" for each in _SIZES if _normalised(each) == name), None)
