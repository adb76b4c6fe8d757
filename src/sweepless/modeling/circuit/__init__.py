"""The `circuit` family: a network whose element values depend on the parameters. Private."""
