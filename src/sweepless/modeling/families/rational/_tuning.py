"""The tuning numbers of the rational fitter, each with its reason.

They hold for all cases alike. Judge a change by compare.py, honesty.py and public_sweeps.py.
"""

# The data that a fit works on
DC_WEIGHT = 1.0  # the lowest frequency counts as all others together: it sets the bias point
ROWS = 24_000  # points times frequencies; the cost of a step grows with them
FREQUENCIES = 100, 600  # kept of each point, at least and at most
LEADING = 12  # components that suffice to find the poles
COMPRESSION = 300  # times below the goal, so that the weak components of Q survive
RECIPROCITY = 5  # times below the goal, an asymmetry is noise, and the model is symmetric
OUTSIDE = 18  # frequencies above the band at which the response is held down
QUIET = 0.2  # of the goal: the weight of those, without which enforcement is slow and costly

# The terms of N and D, and their priors
HIGHEST_DEGREE = 10  # beyond this, splitting the cell is cheaper, and so is the proof
MOST_UNKNOWNS = 1600  # of one entry's numerator: a step then takes about a second
UNDER_WAY = 1e-3  # of the data's power: a fit with more noise gets half of the unknowns
NEGLIGIBLE = 0.03  # of the goal: the expected size of a term that is left out
TERMS_A_POINT = 1.5, 1.0  # in N and in D; the surplus shows where the model is uncertain
EXPECTED_RATE = 2.0  # the fall of log variance with each degree, before any data
LEAST_RATE = 0.3  # at 0, nothing would bound the high degrees
DECAY_SPREADS = 4.0, 2.0, 0.7  # of the prior of θ₀, of a rate and of the factorial's power
OBSERVATIONS_A_TERM = 4  # a term's coefficients are far from independent
CONSTANT_VARIANCE = 3.0  # of N's constant term: wide for a response of size 1
LEAST_NOISE = 0.1  # of the goal: nothing is gained by following the data more closely
ANCHOR_VARIANCE = 0.1  # of D's constant term about a stable one of size 1

# The warp and the frequency scale
EXPECTED_WARP = 0.6  # of the way to a parameter's logarithm, since either may be the smoother
WARP_RANGE = -0.6, 0.88  # at ±1 the logarithm is singular on a face
WARP_VARIANCE = 0.1  # lets the data reach both the parameter and its logarithm
HELD_WARP_VARIANCE = 1e-5  # where three values cannot show a warp
LEAST_OVERLAP = 0.04  # of two stretched bands; any two slivers look alike
WIDEST_STRETCH = 3.0  # natural logarithm: a factor of 20 between neighbours
PAIRED_POINTS = 60  # enough for a first guess of 2N coefficients
REWEIGHTINGS = 10  # some pairs line up on the wrong resonance, and cost runs if they count

# The basis poles, and the limits that keep D stable
FARTHEST_POLE = 10  # times the top of the band; further out, a pole acts as a constant
CLEARANCE = 0.2  # least damping outside the band, over the distance from it: no peaks there
BARRED_DAMPING = 0.5  # outside the constraints, of the least that a pole has at a solved point
SEEN_UP_TO = 1.5  # times that point's top frequency; a pole further up may be sharp by chance
POINTS_FOR_TRAVEL = 40  # over which a pole's travel sets the width of its basis function
SPARE_POLES = -0.2 + 0.3j, -0.3 + 0.6j, -0.5 + 1j, -1 + 2j  # in bandwidths, from the top
MOST_LOSS = 0.3  # of a pole's damping is kept in a step, where the linear limit still holds
MOST_GAIN = 1.5  # times its damping may be asked of it in a step, likewise
LEAST_AT_INFINITY = 0.3  # of the anchor's D(∞); at 0, a pole comes back unstable
GUARDED_POSITIONS = 24  # for each of up to four parameters; the proof covers the rest
LIMIT_PASSES = 12  # of adding broken limits; the line search catches what is left
LIMITS_A_PASS = 60  # keeps the dual problem small
FIRMNESS = 1e4  # the cost of missing a limit by 1, in misfits: limits may contradict
LIMIT_SLACK = 0.01  # a limit missed by less is met
TOLERATED_SHORTFALL = 0.7  # less than one more unstable position in a step

# The iteration
START_STEPS = 4  # Sanathanan-Koerner steps, which converge from afar
FREE_STEPS = 2  # of those are free of limits, so that poles can travel far
BOLD_DAMPING = 1e-5  # over the misfit, in that start
DAMPING = 1e-2  # over the misfit, in the first of any other steps
DAMPING_TRIALS = 7  # each ten times the last; after those, no step pays
SETTLED = 0.3  # of the noise at one point: a smaller gain is not significant
STEADY_NOISE = 0.15  # the change of log noise in a step at which its estimate has settled
FRESH_STEPS = 10  # the most Gauss-Newton steps from a fresh start
WIDENED_STEPS = 6  # after two poles are added
HELD_OUT_STEPS = 5  # after data is taken away: enough to forget it
WARM_STEPS = 4  # after points are added; later refits go on from there
PROBES = 100  # random directions that stand for a large posterior's variances
DRAWS = 8  # from the posterior: enough to rank positions by their uncertainty
UNCERTAINTY_FREQUENCIES = 40  # at which it is taken

# The choice of a candidate
MOST_POLES = 160  # with ten terms, they use all the unknowns
FREQUENCY_SHARE = 0.3  # of the goal goes to the fit of one point along frequency
KNEE = 1.3  # over the least misfit, if no order meets the goal: more poles fit noise
RESTART = 1.5  # the growth in points after which fits start afresh, out of a local minimum
BEHIND = 3.0  # times the best score: such a track waits for the next restart
WIDENING_SHARE = 0.4  # of the goal: a fit that misses its points by more tries more poles
WIDENINGS = 4  # the most pairs of poles that are added at once
FOLDS = 3  # of held-out points in a score; each costs a step
GOOD_ENOUGH = 0.25  # of the goal: below it, the simpler candidate wins
COST_OF_A_POLE = 1.015  # on the score, for the size of the netlist
COST_OF_SCALING = 1.1  # so that α is kept only where it helps
COST_OF_A_SPIKE = 1.5  # for a resonance that can hide between frequencies
COST_OF_INSTABILITY = 4.0  # such a fit can guide the sampling, but not end it
FAR_OFF = 0.1  # an error at which more poles and more rounds only cost time
FAR_OFF_POLES = 24  # for data that no order fits, so that its diagnosis comes soon
MANY_PARAMETERS = 4  # from here on, one fit of a few dozen runs takes 5 to 30 seconds

# Passivity
ENFORCEMENT_ROUNDS = 28  # after those, lowering the gain costs less than waiting
CHEAP_ENFORCEMENT = 2.5  # times below the goal, a change is not worth more poles
MANY_PORTS = 10  # from here on, a round takes seconds, and some accuracy is spent to save rounds
BOLD_MARGIN = 3.0  # times the usual one, which is an eighth of the goal
BOLD_OUTSIDE = 0.2  # the margin far above the band, where many ports stray most between places
