"""What both kernels use: records, random variates, histograms and controls."""
