# The loaded map.
string map_name
string opendrive  # the whole OpenDRIVE document, whose axes are those of map
