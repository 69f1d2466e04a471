"""Certified minimum-power beamforming and fronthaul compression."""
