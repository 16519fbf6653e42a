// Curves that join wavelet scales. ops/_composites.py defines them.
#include "multiresolution.h"
#include "polarization.h"

// The mean or the product of the scales' values, one scale at a time.
LANE void join(Real& joined, Real value, int scale, int n_scales, bool product) {
  if (product) joined = scale ? joined * value : value;
  else joined += value * (1.f / n_scales);
}

// The power of the stretch of the given rank from the quietest, and that of the loudest, weighted and added.
template <class Source>
LANE Real power_floor(Source motion, int n, int rank, float of_noise, float of_peak, Scratch powers) {
  const int length = n / powers.n;
  for (int i = 0; i < powers.n; ++i) {
    Real sum = splat(0.f);
    for (int t = i * length; t < (i + 1) * length; ++t) sum += dot(motion(t), motion(t));
    for (int j = 0; j < i; ++j) {
      const Real lower = minimum(powers[j], sum);
      sum = maximum(powers[j], sum), powers[j] = lower;
    }
    powers[i] = sum;
  }
  return (of_noise * powers[rank] + of_peak * powers[powers.n - 1]) / float(length);
}

LANE Real varimax_norm(In curve) {
  const Real gain = headroom_gain(curve);
  Real squares = splat(0.f), fourths = squares;
  for (int t = 0; t < curve.n; ++t) {
    const Real square = (curve[t] * gain) * (curve[t] * gain);
    squares += square, fourths += square * square;
  }
  return ratio(ratio(fourths, squares), squares);
}

// Row component * n_scales + scale of `scales` is that scale. `composites` has a row for each of `lengths`.
KERNEL(rectilinearity, In scales, Table lengths, int hop, int centered, int rank, float of_noise, float of_peak,
       int favours_steep, int product, Scratch powers, Scratch suffix, Scratch composites, Out curve,
       IntOut choice, Out norms) {
  const int n_scales = scales.n_rows / 3, n = curve.n;
  for (int w = 0; w < lengths.n; ++w)
    for (int i = 0; i < n; ++i) composites.row(w)[i] = splat(0.f);
  for (int s = 0; s < n_scales; ++s) {
    const In z = scales.row(s), north = scales.row(n_scales + s), east = scales.row(2 * n_scales + s);
    const auto motion = [&](int t) { return Motion{z[t], north[t], east[t]}; };
    const Real floor = power_floor(motion, scales.n, rank, of_noise, of_peak, powers);
    for (int w = 0; w < lengths.n; ++w) {
      const int length = int(lengths[w]), lag = centered ? length / 2 : 0;
      each_covariance(motion, hop, n, length, suffix, [&](int i, Matrix covariance) {
        const Ellipsoid shape(covariance);
        const Real value = ratio(shape.largest - shape.middle, shape.largest + floor);
        join(composites.row(w)[i - lag], favours_steep ? value * shape.steepness() : value, s, n_scales, product);
      });
    }
  }
  Peak highest_norm;
  highest_norm.index = splat(0);
  for (int w = 0; w < lengths.n; ++w) {
    norms[w] = varimax_norm(composites.row(w));
    highest_norm.offer(norms[w], w);
    for (int i = 0; i < n; ++i) curve[i] = where(highest_norm.index == w, composites.row(w)[i], curve[i]);
  }
  choice[0] = highest_norm.index;
}

// `x` holds the radial and the transverse, and `quadrature` their Hilbert transforms. `envelopes` gets the
// radial scales, then the transverse ones.
KERNEL(transverse_ratio, In x, In quadrature, Table low, Table high, Table inverse_low, Table inverse_high,
       IntIn first, IntIn stop, float water_level, int product, Scratch work, Scratch envelopes,
       Out composite) {
  const int n_scales = envelopes.n_rows / 2, n = composite.n;
  // The first pass leaves the real parts; the second, with the output as scratch, makes envelopes of them.
  for (int r = 0; r < 2; ++r) {
    Cascade real{x.row(r), low, high, inverse_low, inverse_high, kSymmetric, work};
    for (int s = 0; s < n_scales; ++s) real.next_detail(envelopes.row(r * n_scales + s));
    Cascade imaginary{quadrature.row(r), low, high, inverse_low, inverse_high, kSymmetric, work};
    for (int s = 0; s < n_scales; ++s) {
      const Scratch envelope = envelopes.row(r * n_scales + s);
      imaginary.next_detail(composite);
      for (int t = 0; t < n; ++t) {
        const Real power = envelope[t] * envelope[t] + composite[t] * composite[t];
        envelope[t] = where((t >= first[0]) & (t < stop[0]), square_root(power), 0.f);
      }
    }
  }
  const auto both = [&](int s, int t) { return envelopes.row(s)[t] + envelopes.row(n_scales + s)[t]; };
  Real peak = splat(0.f);
  for (int t = 0; t < n; ++t)
    for (int s = 0; s < n_scales; ++s) peak = maximum(both(s, t), peak);
  for (int t = 0; t < n; ++t) {
    Real joined = splat(0.f);
    for (int s = 0; s < n_scales; ++s) {
      const Real value = ratio(envelopes.row(n_scales + s)[t], both(s, t) + water_level * peak);
      join(joined, value, s, n_scales, product);
    }
    composite[t] = joined;
  }
}
