"""The sizes and masses behind CARLA's blueprint ids. They resemble the originals, no more."""

from dataclasses import dataclass

from carla_bridge.simulator.wire import Tag, Vector


@dataclass(frozen=True)
class Model:
    """A vehicle, in metres and kilograms. Its axles are equally far from its middle."""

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
        """Half its size."""
        return self.length / 2, self.width / 2, self.height / 2

    @property
    def is_two_wheeler(self) -> bool:
        """Whether it is ridden."""
        return self.base_type in ("motorcycle", "bicycle")

    @property
    def wheel_radius(self) -> float:
        """In metres."""
        return 0.5 if self.base_type in ("truck", "bus") else 0.35

    @property
    def track(self) -> float:
        """The distance between the wheels of an axle."""
        return 0.2 if self.is_two_wheeler else self.width - 0.5

    @property
    def tag(self) -> Tag:
        """Its semantic class."""
        return Tag.TRUCK if self.base_type == "van" else Tag[self.base_type.upper()]


_RED, _BLUE, _GREEN, _YELLOW = "190,35,35", "35,80,180", "45,120,80", "235,185,30"
_WHITE, _SILVER, _BLACK, _ORANGE = "235,235,235", "165,170,178", "38,40,46", "220,110,30"

_MODELS = {
    "audi.a2": Model("car", 3.7, 1.8, 1.55, 2.4, 1100, _ORANGE),
    "audi.etron": Model("car", 4.86, 2.03, 1.65, 2.9, 2400, _BLUE, "electric"),
    "audi.tt": Model("car", 4.18, 2.0, 1.39, 2.5, 1300, _RED),
    "bmw.grandtourer": Model("car", 4.6, 2.2, 1.66, 2.8, 1500, _SILVER),
    "chevrolet.impala": Model("car", 5.36, 2.03, 1.41, 3.0, 1700, _GREEN),
    "citroen.c3": Model("car", 3.99, 1.85, 1.62, 2.5, 1150, _RED),
    "dodge.charger_2020": Model("car", 5.0, 1.88, 1.53, 3.0, 1900, _BLACK, "", 2),
    "dodge.charger_police": Model("car", 4.97, 2.04, 1.55, 3.0, 1900, _WHITE, "emergency"),
    "dodge.charger_police_2020": Model("car", 5.24, 1.93, 1.64, 3.0, 1950, _BLACK, "emergency", 2),
    "ford.crown": Model("car", 5.37, 1.8, 1.57, 2.9, 1800, _YELLOW, "taxi", 2),
    "ford.mustang": Model("car", 4.72, 1.9, 1.3, 2.75, 1500, _RED),
    "jeep.wrangler_rubicon": Model("car", 3.87, 1.9, 1.88, 2.45, 1850, _GREEN),
    "lincoln.mkz": Model("car", 4.9, 1.84, 1.5, 2.85, 1700, _BLACK, "", 2),
    "lincoln.mkz_2017": Model("car", 4.9, 2.13, 1.51, 2.85, 1700, _SILVER),
    "lincoln.mkz_2020": Model("car", 4.9, 1.84, 1.49, 2.85, 1700, _BLACK, "", 2),
    "mercedes.coupe": Model("car", 5.03, 2.15, 1.65, 2.9, 1700, _SILVER),
    "mercedes.coupe_2020": Model("car", 4.67, 1.81, 1.44, 2.85, 1650, _WHITE, "", 2),
    "micro.microlino": Model("car", 2.2, 1.48, 1.38, 1.4, 510, _BLUE, "electric"),
    "mini.cooper_s": Model("car", 3.8, 1.97, 1.48, 2.5, 1150, _GREEN),
    "mini.cooper_s_2021": Model("car", 4.55, 2.1, 1.77, 2.7, 1300, _RED, "", 2),
    "nissan.micra": Model("car", 3.63, 1.85, 1.5, 2.4, 1000, _YELLOW),
    "nissan.patrol": Model("car", 4.6, 1.93, 1.85, 2.8, 2300, _WHITE),
    "nissan.patrol_2021": Model("car", 5.57, 2.15, 2.05, 3.1, 2700, _SILVER, "", 2),
    "seat.leon": Model("car", 4.19, 1.82, 1.47, 2.6, 1300, _ORANGE),
    "tesla.model3": Model("car", 4.8, 2.16, 1.48, 2.9, 1800, _BLUE, "electric"),
    "toyota.prius": Model("car", 4.51, 2.0, 1.52, 2.7, 1400, _WHITE, "electric"),
    "ford.ambulance": Model("van", 6.37, 2.35, 2.43, 3.9, 3500, _WHITE, "emergency", 2),
    "mercedes.sprinter": Model("van", 5.92, 1.99, 2.56, 3.65, 2600, _SILVER, "", 2),
    "volkswagen.t2": Model("van", 4.48, 2.07, 2.04, 2.4, 1400, _ORANGE),
    "volkswagen.t2_2021": Model("van", 4.44, 1.77, 1.99, 2.4, 1400, _GREEN, "", 2),
    "carlamotors.carlacola": Model("truck", 5.2, 2.61, 2.47, 3.2, 5500, _RED),
    "carlamotors.european_hgv": Model("truck", 7.94, 2.89, 3.46, 4.6, 9000, _BLUE, "", 2),
    "carlamotors.firetruck": Model("truck", 8.47, 2.89, 3.83, 4.8, 12000, _RED, "emergency", 2),
    "tesla.cybertruck": Model("truck", 6.27, 2.39, 2.1, 3.8, 3000, _SILVER, "electric"),
    "mitsubishi.fusorosa": Model("bus", 10.27, 3.0, 3.6, 5.6, 7000, _YELLOW, "", 2),
    "harley-davidson.low_rider": Model("motorcycle", 2.35, 0.77, 1.65, 1.6, 380, _BLACK),
    "kawasaki.ninja": Model("motorcycle", 2.04, 0.8, 1.52, 1.3, 270, _GREEN),
    "vespa.zx125": Model("motorcycle", 1.82, 0.87, 1.59, 1.1, 190, _BLUE),
    "yamaha.yzf": Model("motorcycle", 2.19, 0.87, 1.53, 1.4, 270, _RED),
    "bh.crossbike": Model("bicycle", 1.7, 0.86, 1.61, 1.0, 90, _ORANGE),
    "diamondback.century": Model("bicycle", 1.7, 0.58, 1.62, 1.0, 85, _BLUE),
    "gazelle.omafiets": Model("bicycle", 1.84, 0.66, 1.78, 1.1, 95, _BLACK),
}
VEHICLES = {f"vehicle.{name}": model for name, model in _MODELS.items()}

WALKERS = [f"walker.pedestrian.{number:04}" for number in range(1, 53)]
CHILDREN = {f"walker.pedestrian.{number:04}" for number in (9, 10, 11, 12, 13, 14, 48, 49)}

PROPS: dict[str, tuple[str, Vector]] = {
    f"static.prop.{name}": size_and_extent
    for name, size_and_extent in {
        "barrel": ("small", (0.25, 0.25, 0.4)),
        "bench01": ("medium", (0.9, 0.3, 0.45)),
        "bin": ("small", (0.3, 0.3, 0.5)),
        "box01": ("small", (0.35, 0.35, 0.35)),
        "box02": ("small", (0.3, 0.3, 0.3)),
        "box03": ("small", (0.3, 0.3, 0.35)),
        "constructioncone": ("small", (0.17, 0.17, 0.3)),
        "container": ("big", (1.0, 0.6, 0.85)),
        "streetbarrier": ("small", (0.6, 0.2, 0.55)),
        "trafficcone01": ("small", (0.4, 0.4, 0.55)),
        "trafficcone02": ("small", (0.2, 0.2, 0.55)),
        "trafficwarning": ("big", (1.2, 1.4, 1.8)),
        "trashcan01": ("small", (0.3, 0.3, 0.4)),
        "vendingmachine": ("medium", (0.55, 0.45, 1.05)),
    }.items()
}
"""Each prop's size class and half its size."""
