// Runs a kernel over all lanes, one tile at a time, and exports it under a C name.
#pragma once

// The calling thread's workspace, grown to `n_vectors`, or null. Defined in library.cpp.
Real* workspace(long long n_vectors);
void release_large_workspace();

// Denormals cost a hundred cycles each; the caller's floating-point mode is put back afterwards.
struct FlushDenormals {
#if defined(__SSE2__)
  const unsigned saved = __builtin_ia32_stmxcsr();
  FlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~FlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#elif defined(__aarch64__)
  unsigned long long saved;
  FlushDenormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved));
    asm volatile("msr fpcr, %0" : : "r"(saved | 1 << 24));
  }
  ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#endif
};

// How an argument of each type reaches the kernel. Only arrays take room in the workspace.
template <class T>
struct Passing {
  static long long size(const Argument&) { return 0; }
  static void copy_out(const Argument&, const Real*) {}
  static T value(const Argument& a, Real*) {
    const Strided strided{a.data, int(a.n_lanes), int(a.n_rows), int(a.n), a.lane_step, a.row_step, a.step};
    if constexpr (std::is_same_v<T, Table>) return {static_cast<const float*>(a.data), int(a.n)};
    else if constexpr (std::is_same_v<T, Pool>) return {strided};
    else if constexpr (std::is_same_v<T, Stored>) return {strided, int(a.number)};
    else if constexpr (std::is_same_v<T, Field> || std::is_same_v<T, FieldOut>)
      return {static_cast<float*>(a.data), int(a.n_lanes), int(a.n_rows), int(a.n)};
    else return T(a.number);
  }
};

// Integers travel as the floats of the same bits: nothing on the way does arithmetic.
template <class T, Role kRole>
struct Passing<Array<T, kRole>> {
  static long long size(const Argument& a) { return a.n_rows * a.n; }

  static Array<T, kRole> value(const Argument& a, Real* tile) {
    for (int r = 0; kRole == Role::in && r < a.n_rows; ++r) read_lanes(a, r, 0, a.n, tile + r * a.n);
    return {reinterpret_cast<T*>(tile), int(a.n_rows), int(a.n)};
  }

  static void copy_out(const Argument& a, const Real* tile) {
    for (int r = 0; kRole == Role::out && r < a.n_rows; ++r) write_lanes(a, r, 0, a.n, tile + r * a.n);
  }
};

template <Role kRole>
struct Passing<Stream<kRole>> {
  static long long size(const Argument&) { return kChunk; }
  static Stream<kRole> value(const Argument& a, Real* buffer) { return {&a, buffer, int(a.n_rows), int(a.n)}; }
  static void copy_out(const Argument&, const Real*) {}
};

template <class... T, std::size_t... kIndex>
bool run_tiles(void (*kernel)(T...), const Argument* arguments, int n_lanes, std::index_sequence<kIndex...>) {
  long long offsets[sizeof...(T) + 1] = {};
  ((offsets[kIndex + 1] = offsets[kIndex] + Passing<T>::size(arguments[kIndex])), ...);
  Real* const tiles = workspace(offsets[sizeof...(T)] + 1);
  if (!tiles) return false;
  [[maybe_unused]] const FlushDenormals flush;
  for (int first = 0; first < n_lanes; first += kWidth) {
    first_lane_of_tile = first;
    n_lanes_of_tile = n_lanes - first < kWidth ? n_lanes - first : kWidth;
    kernel(Passing<T>::value(arguments[kIndex], tiles + offsets[kIndex])...);
    (Passing<T>::copy_out(arguments[kIndex], tiles + offsets[kIndex]), ...);
  }
  release_large_workspace();
  return true;
}

template <class... T>
bool run(void (*kernel)(T...), const Argument* arguments, int n_lanes) {
  return run_tiles(kernel, arguments, n_lanes, std::index_sequence_for<T...>{});
}

// Rows change fastest, for those of one plane mostly read the same columns of the inputs.
template <auto kStencil, class... T>
void run_cells(int n_planes, int n_rows, int n, T... values) {
  [[maybe_unused]] const FlushDenormals flush;
  // Planes that neighbours share stay in the cache while the columns are taken a strip at a time.
  constexpr int kStrip = 512;
  for (int strip = 0; strip < n; strip += kStrip)
    for (int plane = 0; plane < n_planes; ++plane)
      for (int first = strip; first < n && first < strip + kStrip; first += kWidth)
        for (int row = 0; row < n_rows; ++row) kStencil(plane, row, Column{first}, values...);
}

template <auto kStencil, class... T>
struct Stencil {
  template <std::size_t... kIndex>
  static void run(const Argument* arguments, int n_planes, int n_rows, int n, std::index_sequence<kIndex...>) {
    run_cells<kStencil>(n_planes, n_rows, n, Passing<T>::value(arguments[kIndex], nullptr)...);
  }
};

template <auto kStencil, class... T>
bool run_stencil(void (*)(int, int, Column, T...), const Argument* arguments, int n_planes, int n_rows, int n) {
  Stencil<kStencil, T...>::run(arguments, n_planes, n_rows, n, std::index_sequence_for<T...>{});
  return true;
}

#define EXPORT extern "C" __attribute__((visibility("default")))
#define KERNEL(name, ...)                                                \
  __attribute__((noinline)) static void name##_lane(__VA_ARGS__);        \
  EXPORT int gpupick_##name(const Argument* arguments, int n_lanes) {    \
    return run(name##_lane, arguments, n_lanes);                         \
  }                                                                      \
  static void name##_lane(__VA_ARGS__)
#define STENCIL(name, ...)                                                                   \
  static LANE void name##_lane(int plane, int row, Column column, __VA_ARGS__);              \
  EXPORT int gpupick_##name(const Argument* arguments, int n_planes, int n_rows, int n) {    \
    return run_stencil<name##_lane>(name##_lane, arguments, n_planes, n_rows, n);            \
  }                                                                                          \
  static LANE void name##_lane(int plane, int row, Column column, __VA_ARGS__)
