"""Torch modules, one file each: tensors in, tensors out."""
