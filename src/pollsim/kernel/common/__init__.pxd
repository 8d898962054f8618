# What both kernels use: random variates, histograms, and guards for the sanitizers.
