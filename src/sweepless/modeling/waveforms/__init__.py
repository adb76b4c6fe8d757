"""Time-domain vector fitting of port waveforms. Private."""
