// Band energies pooled over nodes in a plane. The array versions, with the reasons, are in pickers/_nodal/pooling.py.
#include "lanes.h"

constexpr float kTinyEnergy = 1e-30f;
// N_BANDS in pickers/_station/scale.py.
constexpr int kNodalBands = 5;

// Sets means[cell] to the mean of value(frame) over the n_cells that end one before it.
template <class Value>
LANE void recent_means(int n_cell, int n_cells, Scratch means, Value value) {
  const int n_whole = means.n - 1;
  for (int cell = 0; cell < n_whole; ++cell) {
    Real sum = splat(0.f);
    for (int frame = cell * n_cell; frame < (cell + 1) * n_cell; ++frame) sum += value(frame);
    means[cell] = sum;
  }
  // Backwards, so that each sum is overwritten after its last use. The first cells share one mean.
  Real mean = splat(0.f);
  for (int cell = n_whole; cell >= 0; --cell) {
    if (cell >= 3 || cell == n_whole) {
      const int stop = least(greatest(cell - 1, 2), n_whole), start = greatest(stop - n_cells, 0);
      Real sum = splat(0.f);
      for (int each = start; each < stop; ++each) sum += means[each];
      mean = sum * (1.f / (greatest(stop - start, 1) * n_cell));
    }
    means[cell] = mean;
  }
}

KERNEL(nodal_relative, StreamIn energy, Table weights, float saturation, int n_after, int n_before, int n_cells,
       int n_cell, Scratch row, Scratch total, Scratch noise, StreamOut relative, StreamOut rise) {
  for (int frame = 0; frame < total.n; ++frame) total[frame] = splat(0.f);
  for (int channel = 0; channel < relative.n_rows; ++channel) {
    each_sample(energy, channel, [&](int frame, Real value) { row[frame] = value; });
    if (channel >= kNodalBands && channel + kNodalBands < energy.n_rows)
      each_sample(energy, channel + kNodalBands, [&](int frame, Real value) { row[frame] += value; });
    recent_means(n_cell, n_cells, noise, [&](int frame) { return square_root(row[frame]); });
    const float weight = weights[channel % kNodalBands];
    fill_row(relative, channel, [&](int frame) {
      const Real level = noise[frame / n_cell];
      const Real value = row[frame] / (level * level + row[frame] * (1.f / saturation) + kTinyEnergy);
      total[frame] += value * weight;
      return value;
    });
  }
  fill_row(rise, 0, [&](int frame) {
    Real after = splat(0.f), before = after;
    for (int i = 0; i < n_after; ++i) after += total[least(frame + i, total.n - 1)];
    for (int i = 1; i <= n_before; ++i) before += total[greatest(frame - i, 0)];
    return after * (1.f / n_after) - before * (1.f / n_before);
  });
}

// Planes are lanes and columns are frames. Gives the highest beam at each, and its slowness.
STENCIL(nodal_scan, Field rise, Field nodes, Field shifts, FieldOut height, FieldOut slowness) {
  const int trace = plane % nodes.n_planes;
  Peak best;
  best.value = -infinity();
  for (int vector = 0; vector < shifts.n_rows; ++vector) {
    Real beam = splat(0.f);
    for (int k = 0; k < nodes.n; ++k) {
      const int node = int(nodes.value(trace, 0, k));
      if (node >= 0) beam += rise(plane - trace + node, 0, column + int(shifts.value(trace, vector, k)));
    }
    best.offer(beam, vector);
  }
  height.put(plane, 0, column, best.value);
  slowness.put(plane, 0, column, to_real(maximum(best.index, 0)));
}

// Planes are lanes, rows are stretches, and columns are the frames within one.
STENCIL(nodal_pool, Field relative, Field slowness, Field nodes, Field shifts, FieldOut pooled) {
  const int trace = plane % nodes.n_planes, vector = int(slowness.value(plane, 0, row));
  for (int channel = 0; channel < relative.n_rows; channel += kNodalBands) {
    Real total[kNodalBands], largest[kNodalBands];
    UNROLL for (int band = 0; band < kNodalBands; ++band) total[band] = largest[band] = splat(0.f);
    for (int k = 0; k < nodes.n; ++k) {
      const int node = int(nodes.value(trace, 0, k));
      if (node < 0) continue;
      const Column frame = column + (row * pooled.n + int(shifts.value(trace, vector, k)));
      UNROLL for (int band = 0; band < kNodalBands; ++band) {
        const Real term = relative(plane - trace + node, channel + band, frame);
        total[band] += term, largest[band] = maximum(term, largest[band]);
      }
    }
    UNROLL for (int band = 0; band < kNodalBands; ++band)
      pooled.put(plane, (channel + band) * slowness.n + row, column, total[band] - largest[band]);
  }
}

KERNEL(nodal_raise, StreamIn energy, StreamIn relative, StreamIn pooled, int n_cells, int n_cell, int lag,
       float gain, float most_steadier, Scratch row, Scratch noise, Scratch factor, StreamOut raised) {
  const Scratch own_level = noise.row(0), own_change = noise.row(1), level = noise.row(2), change = noise.row(3);
  const auto measure = [&](StreamIn x, int channel, Scratch levels, Scratch changes) {
    each_sample(x, channel, [&](int frame, Real value) { row[frame] = value; });
    recent_means(n_cell, n_cells, levels, [&](int frame) { return row[frame]; });
    recent_means(n_cell, n_cells, changes,
                 [&](int frame) { return absolute(row[frame] - row[greatest(frame - lag, lag - frame)]); });
  };
  for (int channel = 0; channel < relative.n_rows; ++channel) {
    measure(relative, channel, own_level, own_change);
    measure(pooled, channel, level, change);
    for (int cell = 0; cell < level.n; ++cell) {
      const Real usual = level[cell] + kTinyEnergy, fluctuation = change[cell] / usual;
      const Real steadier = own_change[cell] / (own_level[cell] + kTinyEnergy) / (fluctuation + kTinyEnergy) - 1.f;
      const Real extra = gain * minimum(maximum(steadier, 0.f), most_steadier), most = usual * (1.f + fluctuation);
      for (int frame = cell * n_cell; frame < least((cell + 1) * n_cell, factor.n); ++frame) {
        const Real excess = maximum(row[frame] - most, 0.f);
        factor[frame] = 1.f + extra * excess / (usual + excess);
      }
    }
    for (int each = channel; each < (channel < kNodalBands ? kNodalBands : energy.n_rows); each += kNodalBands) {
      each_sample(energy, each, [&](int frame, Real value) { row[frame] = value * factor[frame]; });
      fill_row(raised, each, [&](int frame) { return row[frame]; });
    }
  }
}
