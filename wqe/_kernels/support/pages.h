/* Asks for huge pages under a large block, as NumPy does: faulting in small ones can
 * take longer than filling them. It is only a hint. */
#include <stddef.h>
#include <stdint.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

static inline void wqe_prefer_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    size_t skipped = 4096 - (uintptr_t)block % 4096;
    if (size >= 1 << 22) madvise((char *)block + skipped, size - skipped, MADV_HUGEPAGE);
#endif
}
