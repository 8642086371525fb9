"""Builds maps with traffic signs. Positions are in CARLA's axes."""

import re

from carla_bridge.simulator.maps import town
from support.maps import straight_road

STOP, YIELD, LIMIT = 206, 205, 274


def sign(kind, s, name=1, value=-1, unit="km/h"):
    """Return the XML of a sign for the lane that runs in the direction of increasing s."""
    return (
        f'<signal id="{name}" name="Sign" s="{s}" t="-5" zOffset="2" orientation="+" dynamic="no" '
        f'country="DE" type="{kind}" subtype="-1" value="{value}" unit="{unit}"/>'
    )


def signed_road(*signs, record="", objects=""):
    """Return a straight road with signs. Its right lane runs along +x at y = 1.75; s is x + 300."""
    rest = f"<objects>{objects}</objects><signals>{''.join(signs)}</signals></road>"
    road = straight_road(lane_width=3.5).replace("</road>", rest)
    return road.replace("<planView>", f"{record}<planView>")


def signed_town(kind):
    """Return the default town with signs on the streets along y, and without traffic lights."""
    text = re.sub("<controller [^>]*/>", "", town.opendrive())
    text = re.sub("<controller .*?</controller>", "", text)

    def road(found):
        if re.search(r'<geometry [^>]*hdg="0.0"', found[0]):
            return re.sub("<signal .*?</signal>", "", found[0])
        return found[0].replace('type="1000001"', f'type="{kind}"')

    return re.sub("<road .*?</road>", road, text)
