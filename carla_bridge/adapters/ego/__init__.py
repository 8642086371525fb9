"""What any vehicle interface needs of an ego: its rear axle, gears, lamps and pedals."""
