#pragma once

#include <mutex>

#include "bilevel/solution_archive.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// Feasible responses that the archive may never see: the steps and stencils of descents, and the
// work of a generation that was cut short. They do not steer the search.
class PaidResponses {
 public:
  PaidResponses(const SolutionLayout& layout, std::size_t limit, bool is_shared)
      : kept_(layout, limit),
        recent_(layout, limit),
        unsorted_(layout.width),
        limit_(limit),
        is_shared_(is_shared) {}

  // Any thread may, if it is shared.
  void add(ConstSolution solution);
  // Those of them that `admits`, and that nothing in the archive covers.
  void offer_to(SolutionArchive& archive, const std::function<bool(ConstSolution)>& admits) const;

  // Keeps what the archive lacks and has room for. If it is closed, it takes no more.
  void commit(const SolutionArchive& archive, bool is_closed);
  // For a generation that is done again.
  void forget_recent();
  void save(const SnapshotWriter& file, const Fields& fields) const {
    file.table(kept_.records(), fields);
  }
  void load(const Table& rows, bool is_closed);

 private:
  // In an order that does not depend on the threads.
  std::vector<ConstSpan> recent() const;

  SolutionArchive kept_;
  SolutionArchive recent_;
  Table unsorted_;  // In place of that, if it is shared.
  const std::size_t limit_;
  const bool is_shared_;
  bool is_closed_ = false;
  std::mutex mutex_;
};

}  // namespace blemo
