"""Array types. Docstrings give shapes with these letters:

K parameter points, N parameters, F frequencies, P ports, n poles, L parameter basis functions.
"""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[np.complexfloating]
Integer = NDArray[np.integer]
Mask = NDArray[np.bool_]
