#pragma once

#include <mutex>

#include "bilevel/solution_archive.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// Feasible responses that the archive may never see: the steps and stencils of descents, and the
// work of a generation that was cut short. They do not steer the search.
class PaidResponses {
 public:
  // `keeps_all` leaves a generation's responses unsorted until it is over. That is needed if
  // threads share it, or if a response may be refuted, since a false one would displace the true.
  PaidResponses(const SolutionLayout& layout, std::size_t limit, bool keeps_all)
      : kept_(layout, limit),
        recent_(layout, limit),
        unsorted_(layout.width),
        limit_(limit),
        keeps_all_(keeps_all) {}

  // Any thread may, if it keeps all.
  void add(ConstSolution solution);
  // Those of them that `admits`, and that nothing in the archive covers.
  void offer_to(SolutionArchive& archive, const std::function<bool(ConstSolution)>& admits) const;

  // Keeps those that `admits`, and that the archive lacks and has room for. If it is closed, it
  // takes no more.
  void commit(const SolutionArchive& archive, bool is_closed,
              const std::function<bool(ConstSolution)>& admits);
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
  Table unsorted_;  // In place of that, if it keeps all.
  const std::size_t limit_;
  const bool keeps_all_;
  bool is_closed_ = false;
  std::mutex mutex_;
};

}  // namespace blemo
