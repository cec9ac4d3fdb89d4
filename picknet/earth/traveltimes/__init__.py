"""Travel times in layered, spherical and 3-D velocity models."""
