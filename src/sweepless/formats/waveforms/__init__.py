"""Files of port waveforms. Private."""
