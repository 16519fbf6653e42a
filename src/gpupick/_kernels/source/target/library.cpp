// What each CPU library holds beside the kernels: the workspace, and answers for native.py.
#include <cstdlib>

#include "lanes.h"

namespace {

// Kept between launches, because touching fresh pages costs as much as a kernel.
struct Workspace {
  void* memory = nullptr;
  long long n_vectors = 0;

  void clear() {
    std::free(memory);
    memory = nullptr;
    n_vectors = 0;
  }
  ~Workspace() { clear(); }
};

thread_local Workspace kept;
constexpr long long kBytesKept = 64 << 20;

}  // namespace

Real* workspace(long long n_vectors) {
  if (n_vectors > kept.n_vectors) {
    kept.clear();
    if (posix_memalign(&kept.memory, 64, n_vectors * sizeof(Real)) != 0) return nullptr;
    kept.n_vectors = n_vectors;
  }
  return static_cast<Real*>(kept.memory);
}

void release_large_workspace() {
  if (kept.n_vectors * (long long)sizeof(Real) > kBytesKept) kept.clear();
}

EXPORT int source_digest() { return SOURCE_DIGEST; }

// The widest vector that this processor runs, in lanes.
EXPORT int processor_width() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
    return 16;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 8;
#endif
  return 4;
}
