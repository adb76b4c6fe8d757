"""The tuning numbers of the fitter of lines, each with its reason.

They hold for all cases alike. Judge a change by lines.py, microstrips.py and public_sweeps.py in
benchmarks/.
"""

# The data
FREQUENCIES = 140, 30  # kept of each point: evenly, and in equal ratios for the skin effect
MOST_CONDUCTORS = 4  # the work grows with the sixth power of their number
LEAST_TURN = 12.0  # radians across the band: below it, a few poles do the work of a delay
LEAST_PULSE = 0.3  # of the through energy must come in pulses; a filter's rings instead
NARROW = 1 / 3  # a band that starts above this share of its top cannot tell phase from delay
LONG_FILE = 100  # half turns: a single file with fewer takes its poles in a second or two
GOOD_FILE = 0.01  # an error that so many poles seldom beat once they are passive

# The form
SEGMENT = 1.2  # radians at the top of the band: the lumps then reflect a tenth of the loss tangent
POLE_RATIO = 3.7  # between neighbours: √s is then followed to 0.2%
SLOWEST_POLE = 0.1  # over the delay: below it, a line is a resistor
FASTEST_POLE = 5.0  # times the top of the band: it stands for all above it
LEAST_PHASE = 0.2  # the phase delay over the group delay, at least

# Growing the cascade at one point
FIRST_TURN = 6.0  # radians in the first band that is matched; each further one is twice as wide
STEPS_A_BAND = 4  # which only have to bring the next band within reach
STEPS = 25  # on the whole band
INSERTIONS = 6  # each costs a fit, and adds elements to all later ones
WORTHWHILE = 0.9  # the misfit after an insertion, over that before: one of five equal echoes
DISPERSES = 0.7  # the same for a lattice: true dispersion falls by 10 dB with each
LATTICE_TURN = 3.0  # radians at the top of the band in a new lattice: its delay just starts to bend
LATTICE_SHARE = 0.8  # of a delay, the most that is taken from a line: it carries all the loss
APART = 2.5  # radians at the top of the band: a nearer echo belongs to the same discontinuity
USABLE = 0.05  # the rms misfit above which the data is no line's
ENOUGH = 2.0  # times the floor of the misfit: no more layers are needed
SPARE = 1.15  # the misfit without a layer, over that with it, below which it goes
REMOVALS = 4  # the smallest layers are tried; a larger one is not spare either
LACKING = 3.0  # times the central point's misfit: another point needs layers that it does not
PEAK = 5.0  # the largest error over all points is at least so many times the rms misfit of one
DELAY_DOUBT = 3.0  # radians: a main pulse gives the sum of the delays, and not their shares
DELAY_HELD = 0.02  # radians: a line that is held must not slip to the next valley, a radian away

# Matching and regression, in turn
ROUNDS = 10  # the scatter falls from radians to its least in these
UPDATES = 2  # of the prior in a round; they cost far less than a match
UPDATES_A_DEGREE = 3  # for the terms of one degree to settle before they have heirs
INERTIA = 100.0  # information that holds an element where it is: neighbours could trade values
HEREDITY = 0.4  # h, over a range's half-width relative to its centre: about that of a logarithm
LEAST_CURVATURE = 0.2  # the relative half-width that is taken for a range about 0, or a narrow one
SURPRISE = 5.0  # no term may be larger than this times what it inherits
SHOWS = 0.1  # a term is taken in if it would have this share of the information in its prior
TREND_VARIANCE = 1e-4  # of a delay's slope about the first estimate, at least
