"""Run folders, plots and the doctor's findings."""
