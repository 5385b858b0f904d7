"""The parts of `bench/calibration.py`: tables with planted truth, a yardstick, and a judge."""
