#pragma once

#include <cstddef>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

// Hints to the system about the whole pages inside an allocation. Elsewhere than on Linux they do
// nothing.
namespace recal::detail {

#ifdef __linux__
inline void advise(void* memory, std::size_t bytes, std::size_t page, int advice) {
  if (std::align(page, page, memory, bytes) != nullptr)
    madvise(memory, bytes / page * page, advice);
}

/// Asks for huge pages: claiming and addressing megabytes in small ones costs as much as filling
/// them.
inline void prefer_huge_pages(void* memory, std::size_t bytes) {
  advise(memory, bytes, std::size_t{1} << 21U, MADV_HUGEPAGE);
}

/// Returns pages that are about to be freed to the system; the allocator would keep them resident.
inline void discard_pages(void* memory, std::size_t bytes) {
  advise(memory, bytes, static_cast<std::size_t>(sysconf(_SC_PAGESIZE)), MADV_DONTNEED);
}
#else
inline void prefer_huge_pages(void* /*memory*/, std::size_t /*bytes*/) {}
inline void discard_pages(void* /*memory*/, std::size_t /*bytes*/) {}
#endif

}  // namespace recal::detail
