"""The vehicle dynamics: chassis, drivetrain, suspension and Ackermann controller."""
