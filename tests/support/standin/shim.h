// Lets a host compiler build CUDA source. Like bare NVRTC, it brings no standard header.
#define __CUDACC__
#define __device__
#define __global__
#define __forceinline__ inline

struct ShimDim { unsigned x; };
static thread_local ShimDim blockIdx, blockDim, threadIdx;

inline int __float_as_int(float x) { int y; __builtin_memcpy(&y, &x, 4); return y; }
inline float __int_as_float(int x) { float y; __builtin_memcpy(&y, &x, 4); return y; }
inline int __float2int_rz(float x) { return x != x ? 0 : x >= 0x1p31f ? 0x7fffffff : x < -0x1p31f ? ~0x7fffffff : int(x); }
#define fmaf __builtin_fmaf
#define sqrtf __builtin_sqrtf

// CuPy compiles with -ftz=true.
struct ShimFlushDenormals {
#ifdef __x86_64__
  const unsigned saved = __builtin_ia32_stmxcsr();
  ShimFlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~ShimFlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#else
  unsigned long saved;
  ShimFlushDenormals() { asm volatile("mrs %0, fpcr" : "=r"(saved)); set(saved | 1 << 24); }
  ~ShimFlushDenormals() { set(saved); }
  static void set(unsigned long fpcr) { asm volatile("msr fpcr, %0" : : "r"(fpcr) : "memory"); }
#endif
};

// Runs every thread of the grid. Backwards, because a GPU promises no order.
#define SHIM_LAUNCHER(name, ...)                                                    \
  extern "C" void launch_##name(unsigned n_blocks, unsigned n_threads, void** a) {  \
    const ShimFlushDenormals flush;                                                 \
    blockDim.x = n_threads;                                                         \
    for (blockIdx.x = n_blocks; blockIdx.x--;)                                      \
      for (threadIdx.x = n_threads; threadIdx.x--;) name(__VA_ARGS__);              \
  }
