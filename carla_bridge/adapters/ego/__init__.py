"""The parts that all vehicle interfaces share: an ego's rear axle, gears, lamps and pedals."""
