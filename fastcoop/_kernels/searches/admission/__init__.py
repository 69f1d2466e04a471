"""Admission: the choice of users whose targets can be met."""
