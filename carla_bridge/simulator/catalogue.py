"""The dimensions of the vehicles and walkers that CARLA's blueprint ids stand for.

Sizes are those that CARLA 0.9.16 reports, as the Scenic project measured them. Wheelbases and
masses only resemble the originals.
"""

from dataclasses import dataclass

from carla_bridge import deprecated
from carla_bridge.simulator.wire import Tag, Vector


@dataclass(frozen=True)
class Model:
    """A vehicle model's dimensions and class, in metres and kilograms.

    Both axles are equally far from the vehicle's centre.
    """

    base_type: str
    length: float
    width: float
    height: float
    wheelbase: float
    mass: float
    colour: str
    special_type: str = ""
    generation: int = 1

    @property
    def extent(self) -> Vector:
        """Half the length, width and height."""
        return self.length / 2, self.width / 2, self.height / 2

    @property
    def is_two_wheeler(self) -> bool:
        """Whether it is a motorcycle or a bicycle."""
        return self.base_type in ("motorcycle", "bicycle")

    @property
    def has_doors(self) -> bool:
        """Whether its doors can open, as on CARLA's second generation of vehicles."""
        return self.generation == 2 and not self.is_two_wheeler

    @property
    def wheel_radius(self) -> float:
        """The radius of the wheels in metres."""
        return 0.5 if self.base_type in ("truck", "bus") else 0.35

    @property
    def track(self) -> float:
        """The distance between the wheels of an axle."""
        return 0.2 if self.is_two_wheeler else self.width - 0.5

    @property
    def tag(self) -> Tag:
        """The semantic class that sensors report for this vehicle."""
        return Tag.TRUCK if self.base_type == "van" else Tag[self.base_type.upper()]


_RED, _BLUE, _GREEN, _YELLOW = "190,35,35", "35,80,180", "45,120,80", "235,185,30"
_WHITE, _SILVER, _BLACK, _ORANGE = "235,235,235", "165,170,178", "38,40,46", "220,110,30"

_MODELS = {
    "audi.a2": Model("car", 3.705, 1.789, 1.549, 2.4, 1100, _ORANGE),
    "audi.etron": Model("car", 4.856, 2.033, 1.649, 2.9, 2400, _BLUE, "electric"),
    "audi.tt": Model("car", 4.181, 1.994, 1.385, 2.5, 1300, _RED),
    "bmw.grandtourer": Model("car", 4.611, 2.242, 1.667, 2.8, 1500, _SILVER),
    "chevrolet.impala": Model("car", 5.357, 2.033, 1.411, 3.0, 1700, _GREEN),
    "citroen.c3": Model("car", 3.988, 1.851, 1.617, 2.5, 1150, _RED),
    "dodge.charger_2020": Model("car", 5.008, 1.882, 1.535, 3.0, 1900, _BLACK, "", 2),
    "dodge.charger_police": Model("car", 4.974, 2.038, 1.542, 3.0, 1900, _WHITE, "emergency"),
    "dodge.charger_police_2020": Model(
        "car", 5.238, 1.93, 1.638, 3.0, 1950, _BLACK, "emergency", 2
    ),
    "ford.crown": Model("car", 5.366, 1.801, 1.575, 2.9, 1800, _YELLOW, "taxi", 2),
    "ford.mustang": Model("car", 4.718, 1.895, 1.301, 2.75, 1500, _RED),
    "jeep.wrangler_rubicon": Model("car", 3.866, 1.905, 1.878, 2.45, 1850, _GREEN),
    "lincoln.mkz": Model("car", 4.9, 1.84, 1.5, 2.85, 1700, _BLACK, "", 2),
    "lincoln.mkz_2017": Model("car", 4.902, 2.128, 1.511, 2.85, 1700, _SILVER),
    "lincoln.mkz_2020": Model("car", 4.892, 1.837, 1.49, 2.85, 1700, _BLACK, "", 2),
    "mercedes.coupe": Model("car", 5.027, 2.152, 1.651, 2.9, 1700, _SILVER),
    "mercedes.coupe_2020": Model("car", 4.674, 1.812, 1.442, 2.85, 1650, _WHITE, "", 2),
    "micro.microlino": Model("car", 2.207, 1.481, 1.376, 1.4, 510, _BLUE, "electric"),
    "mini.cooper_s": Model("car", 3.806, 1.97, 1.475, 2.5, 1150, _GREEN),
    "mini.cooper_s_2021": Model("car", 4.553, 2.097, 1.767, 2.7, 1300, _RED, "", 2),
    "nissan.micra": Model("car", 3.633, 1.845, 1.501, 2.4, 1000, _YELLOW),
    "nissan.patrol": Model("car", 4.605, 1.932, 1.855, 2.8, 2300, _WHITE),
    "nissan.patrol_2021": Model("car", 5.566, 2.15, 2.045, 3.1, 2700, _SILVER, "", 2),
    "seat.leon": Model("car", 4.193, 1.816, 1.474, 2.6, 1300, _ORANGE),
    "tesla.model3": Model("car", 4.792, 2.163, 1.488, 2.9, 1800, _BLUE, "electric"),
    "toyota.prius": Model("car", 4.514, 2.007, 1.525, 2.7, 1400, _WHITE, "electric"),
    "ford.ambulance": Model("van", 6.366, 2.351, 2.431, 3.9, 3500, _WHITE, "emergency", 2),
    "mercedes.sprinter": Model("van", 5.915, 1.988, 2.561, 3.65, 2600, _SILVER, "", 2),
    "volkswagen.t2": Model("van", 4.48, 2.069, 2.038, 2.4, 1400, _ORANGE),
    "volkswagen.t2_2021": Model("van", 4.442, 1.775, 1.987, 2.4, 1400, _GREEN, "", 2),
    "carlamotors.carlacola": Model("truck", 5.204, 2.627, 2.467, 3.2, 5500, _RED),
    "carlamotors.european_hgv": Model("truck", 7.936, 2.891, 3.462, 4.6, 9000, _BLUE, "", 2),
    "carlamotors.firetruck": Model("truck", 8.468, 2.891, 3.827, 4.8, 12000, _RED, "emergency", 2),
    "tesla.cybertruck": Model("truck", 6.274, 2.39, 2.098, 3.8, 3000, _SILVER, "electric"),
    "mitsubishi.fusorosa": Model("bus", 10.273, 3.944, 4.253, 5.6, 7000, _YELLOW, "", 2),
    "harley-davidson.low_rider": Model("motorcycle", 2.35, 0.766, 1.649, 1.6, 380, _BLACK),
    "kawasaki.ninja": Model("motorcycle", 2.044, 0.797, 1.523, 1.3, 270, _GREEN),
    "vespa.zx125": Model("motorcycle", 1.817, 0.866, 1.59, 1.1, 190, _BLUE),
    "yamaha.yzf": Model("motorcycle", 2.191, 0.866, 1.53, 1.4, 270, _RED),
    "bh.crossbike": Model("bicycle", 1.509, 0.866, 1.612, 1.0, 90, _ORANGE),
    "diamondback.century": Model("bicycle", 1.656, 0.582, 1.62, 1.0, 85, _BLUE),
    "gazelle.omafiets": Model("bicycle", 1.843, 0.659, 1.776, 1.1, 95, _BLACK),
}
VEHICLES = {f"vehicle.{name}": model for name, model in _MODELS.items()}
_UE5_NAMES = {
    "ambulance.ford": "ford.ambulance",
    "carlacola.actors": "carlamotors.carlacola",
    "dodge.charger": "dodge.charger_2020",
    "dodgecop.charger": "dodge.charger_police_2020",
    "firetruck.actors": "carlamotors.firetruck",
    "fuso.mitsubishi": "mitsubishi.fusorosa",
    "lincoln.mkz": "lincoln.mkz",
    "mini.cooper": "mini.cooper_s_2021",
    "nissan.patrol": "nissan.patrol",
    "sprinter.mercedes": "mercedes.sprinter",
    "taxi.ford": "ford.crown",
    "ue4.audi.tt": "audi.tt",
    "ue4.mercedes.ccc": "mercedes.coupe_2020",
}
UE5_VEHICLES = {f"vehicle.{new}": _MODELS[old] for new, old in _UE5_NAMES.items()}
"""The vehicles of CARLA 0.10.0, each with the size of its counterpart in 0.9.16."""

WALKERS = [f"walker.pedestrian.{number:04}" for number in range(1, 53)]
UE5_WALKERS = WALKERS[14:51]
CHILDREN = {f"walker.pedestrian.{number:04}" for number in (9, 10, 11, 12, 13, 14, 48, 49)}


def walker_extent(type_id: str) -> Vector:
    """Return half a walker's length, width and height."""
    if type_id not in CHILDREN:
        return 0.1875, 0.1875, 0.93
    return (0.1875, 0.1875, 0.65) if type_id.endswith(("12", "13", "14")) else (0.25, 0.25, 0.55)


deprecated.forward_old_names(__name__)
