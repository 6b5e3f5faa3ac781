"""`renewal`: a hidden epidemic, whose rates come from a small network, seen through the outputs.

New infections are a rate times the susceptible share times a mix of earlier infections: the renewal
equation (Fraser 2007, PLoS ONE 2, e758). They pass down a chain of delays, and each output is a mix
of that chain and of the outputs so far. When a run's next values are known, each surprise corrects
the chain through a learned gain, as in the innovations form of a Kalman filter (Kailath 1968). To
sample, the surprises are drawn instead, so a learned model makes runs as the simulator does.
"""
