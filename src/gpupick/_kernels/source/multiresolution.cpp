#include "multiresolution.h"

// `scales` holds the details from the coarsest to the finest, after the approximation if it has a row for it.
KERNEL(multiresolution, In x, Table low, Table high, Table inverse_low, Table inverse_high, int n_levels,
       int mode, Scratch work, Out scales) {
  Cascade cascade{x, low, high, inverse_low, inverse_high, mode, work};
  for (int level = 1; level <= n_levels; ++level) cascade.next_detail(scales.row(scales.n_rows - level));
  if (scales.n_rows > n_levels) cascade.approximation(scales.row(0));
}
