"""What every proof of an LP needs of its matrix, worked out once."""

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Integers


class Products:
    """`rows` is the matrix with the sizes of its entries, and `columns` the two transposed.

    `lengths` counts each row's terms. `largest` and `smallest` are each column's sizes, the latter at most 1.
    `future` is the column of the cost-to-go.
    """

    def __init__(self, matrix: csr_array, future: Integers, changing_rows: Integers) -> None:
        height, width = matrix.shape
        sizes = csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        self.rows, self.columns = (matrix, sizes), (matrix.T, sizes.T)
        self.lengths = np.diff(matrix.indptr) + np.bincount(changing_rows, minlength=height)
        self.largest, self.smallest, chosen = np.zeros(width), np.ones(width), np.zeros(width)
        np.maximum.at(self.largest, matrix.indices, sizes.data)
        np.minimum.at(self.smallest, matrix.indices, np.where(sizes.data, sizes.data, 1.0))
        self.spread = float((self.largest / self.smallest).max(initial=1.0))
        chosen[future] = 1.0
        self.future = matrix @ chosen
