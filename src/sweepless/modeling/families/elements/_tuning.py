"""The tuning numbers of the circuit fitter, each with its reason.

They hold for all cases alike. Judge a change by benchmarks/filters.py and honesty.py.
"""

# The data
FREQUENCIES = 120  # kept of each point: ten for each resonator of a large filter
FLOOR = 0.03  # of the goal, as an rms: nothing is gained by matching a point more closely
FAR_OFF = 0.2  # an asymmetry or a scatter of this size is no noise
LARGEST_LOGARITHM = 300  # whose exponential, squared, is still a number above 0

# The nominal circuit
CLOSE_MATCH = 0.02  # an rms: a circuit that misses one point by more cannot learn a box
LEAST_Q = 5.0  # without a pole this sharp, the data is no resonant structure's
MOST_WIDE_POLES = 16  # over an octave, more stand for lines, and their circuit takes many minutes
MOST_RESONATORS = 40  # the work grows with the fourth power of their number
RADII = 1.0, 1.5, 3.0  # in half bands from the centre: where resonators may end and feeds begin
NOMINAL_POINTS = 3  # a resonator that is far detuned at one point may not show there
COST_OF_A_RESONATOR = 1.3  # on the misfit, since each brings a row of couplings to learn
OUTER_DISTANCE = 3.0  # times the centre of the band, or over it: nearly a series L, or a series C
LIMITING = 10.0  # times the rms misfit: a larger error is the regression's, and outer modes no cure
EXTRACTION_STEPS = 30  # the feeds converge slowly, along a curved valley
POLISH_STEPS = 300  # for the one circuit that is kept, to reach the end of that valley
STIFFNESS = 0.01  # of the misfit, for a move by one spread: holds what the data does not decide
LEAST_SECTIONS = 2  # one gives a feed its phase and delay, and the second its dispersion

# Matching one point
OBSERVATIONS = 30.0  # ν: a smooth misfit is worth this many independent values, not one a frequency
SETTLED = 0.1  # twice the fall of the cost, below which a step is not worth taking
LONGEST_STEP = 4.0  # in spreads; the linearisation holds no further
BLURS = 0.3, 0.1, 0.03  # shares of the band: the first spans a detuning, the last a resonance
BLURRED_STEPS = 3  # for each blur, which only has to bring the next within reach
FIRST_STEPS = 5  # after the blurs; every later round adds two
ASTRAY = 5.0  # times the lower quartile of the misfits: a match in another valley
LEAST_SPREAD = 0.02  # lets a match undo the second-order error of the regression's step

# The regression
CONSTANT_VARIANCE = 4.0  # of an element's mean about the nominal value, over its spread squared
FAINT = 0.05  # an element with less spread starts as a constant
SPARSITY = 2.0  # the squared significance below which a term fades away
IRRELEVANT = 0.05  # the share of a term that the data decides, below which it is dropped
SIGNIFICANT = 6.0  # the squared significance of a new term; more, and terms hide behind each other
NEW_TERMS = 30  # in a round, so that those which explain the same are not all taken
HIGHEST_DEGREE = 6  # beyond it, the element is no simple function, and a cell should be split
LEAST_SCATTER = 1e-4  # where the data leaves the scatter open, it tends to this
SCATTER_PRIOR = 0.5  # the weight of that, in points
PRODUCT = 0.01  # a product's likely size, over the geometric mean of its two parameters' slopes
LEAST_PRODUCT = 0.1  # of the scatter, under which the points could not show it
DECAY = 0.3  # no term may be larger than this times the largest of the degree below

# Both in turn
ROUNDS = 22  # the scatter can halve in each, from a bandwidth to its least, with some to spare
LINEAR_ROUNDS = 3  # higher terms would only fit the points that are not yet matched
ROUNDS_A_DEGREE = 4  # for the scatter to settle before terms of the next degree compete
REACH = 0.05  # the largest mean step of an element: its square is the error that it leaves
LAST_ROUNDS = 3  # in which the reach falls to a third each, so that the model ends on the data
LEAST_REACH = 0.002

# All points at once
SHARED = 150.0  # ν where points share their elements: nearly one for each frequency
RIGID, FIRST_DAMPING = 1e8, 100.0  # information that holds the elements: wholly, and for a step
STEPS_TOGETHER = 25, 10, 10, 10, 10  # the weights change between them

# Uncertainty and noise
NOISY_RESONATOR = 2.0  # times the typical scatter of a resonance: more is a fault of the fit
DRAWS = 8  # from the posterior: enough to rank positions
UNCERTAINTY_FREQUENCIES = 40  # at which it is taken
POINTS_FOR_NOISE, SPARE_POINTS = 2, 10  # for each linear term, and more: enough to find squares
