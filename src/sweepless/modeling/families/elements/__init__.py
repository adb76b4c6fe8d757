"""What circuits and lines share: element values as functions of the parameters. Private."""
