"""The tuning numbers of the kriging fitter, each with its reason.

They hold for all cases alike. Judge a change by everyday.py and public_sweeps.py.
"""

import math

# The windows
HALF_WIDTH = 0.12  # in u: N and D are then nearly parabolas in frequency
PATH = 10.0  # of S, about one resonance: where S travels further, the windows are narrower
MOST_WINDOWS = 48
PER_RUN = 6  # frequencies in a window
MOST_COLUMNS = 4  # of D; with more ports it is a number, since the cost is cubic in them
SEARCH_SIZE = 640  # samples times columns while the kernel is sought
FEWEST_SEARCHED = 30  # runs, whatever that size
MOST_SIZE = 2000  # samples times columns in the end: a solution then takes half a second

# The kernel. By rows: the prior's mean and spread, both bounds, and the scale of a step.
# By columns: bends, rates, roughness, frequency rate, shear, run noise, nugget and delays;
# and of coarse runs, their gap and their noise.
KERNEL = (
    (0.0, -3.0, -3.0, -1.5, 0.0, -14.0, -14.0, 0.0, -5.0, -14.0),
    (0.2, 2.0, 4.0, 1.5, 1.0, 6.0, 6.0, 0.3, 3.0, 6.0),
    (-0.8, -12.0, -14.0, -6.0, -6.0, -24.0, -22.0, -math.inf, -14.0, -24.0),
    (0.8, 4.0, 0.0, 4.0, 6.0, 0.0, -1.0, math.inf, 2.0, 0.0),
    (0.2, 2.0, 4.0, 1.5, 0.5, 6.0, 6.0, 0.5, 4.0, 6.0),
)
NUGGET_BELOW = 7.0  # the variance between runs, as a natural logarithm: 30 dB
HIGHEST_FLOOR = -8.0  # the nugget may be higher only if the data asks for it

# The search
COLD_STEPS, WARM_STEPS = 16, 4  # of the fixed point, from D = I and from the last D
DAMPING = 0.3  # without any, the fixed point swings between two states
FIRST_EVALUATIONS, EVALUATIONS = 30, 20  # in the first window, and from a neighbour's kernel
SETTLED = 2e-5  # the relative gain in the cost at which the search ends
