# The parties to one collision.
ObjectStatus[] crashed_vehicles
