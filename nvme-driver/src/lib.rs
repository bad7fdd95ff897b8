//! A polling user-space NVMe driver over VFIO.
