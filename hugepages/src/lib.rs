//! Pinned, NUMA-local memory for DMA.
