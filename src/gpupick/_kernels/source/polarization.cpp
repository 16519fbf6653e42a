#include "polarization.h"

// `x` and both outputs have three rows; `suffix` has a row for each sample of the window.
KERNEL(sliding_polarization, In x, Scratch suffix, Out eigenvalues, Out direction) {
  Real gain = infinity();
  for (int r = 0; r < 3; ++r) gain = minimum(gain, headroom_gain(x.row(r)));
  const Real loss = 1.f / gain;
  const auto motion = [&](int t) { return Motion{x.row(0)[t], x.row(1)[t], x.row(2)[t]} * gain; };
  for (int r = 0; r < 3; ++r)
    for (int t = 0; t < suffix.n_rows - 1; ++t) eigenvalues.row(r)[t] = direction.row(r)[t] = not_a_number();
  each_covariance(motion, 1, x.n, suffix.n_rows, suffix, [&](int t, Matrix covariance) {
    const Ellipsoid shape(covariance);
    const Motion axis = shape.axis();
    eigenvalues.row(0)[t] = shape.largest * loss * loss;
    eigenvalues.row(1)[t] = shape.middle * loss * loss;
    eigenvalues.row(2)[t] = shape.smallest * loss * loss;
    direction.row(0)[t] = axis.z, direction.row(1)[t] = axis.n, direction.row(2)[t] = axis.e;
  });
}
