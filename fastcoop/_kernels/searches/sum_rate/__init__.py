"""The weighted sum rate."""
