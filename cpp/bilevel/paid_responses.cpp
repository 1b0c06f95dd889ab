#include "bilevel/paid_responses.hpp"

namespace blemo {

void PaidResponses::add(ConstSolution solution) {
  if (is_closed_ || !solution.is_feasible() || solution.miss() > 0) return;
  if (keeps_all_) {
    const std::scoped_lock lock(mutex_);
    unsorted_.append(solution.row());
  } else if (recent_.insert(solution.row())) {
    recent_.thin_if_overfull();
  }
}

std::vector<ConstSpan> PaidResponses::recent() const {
  std::vector<ConstSpan> rows;
  for (std::size_t i = 0; i < unsorted_.size(); ++i) rows.push_back(unsorted_[i]);
  std::ranges::sort(rows, std::ranges::lexicographical_compare);
  for (std::size_t i = 0; i < recent_.size(); ++i) rows.push_back(recent_.record(i));
  return rows;
}

void PaidResponses::offer_to(SolutionArchive& archive,
                             const std::function<bool(ConstSolution)>& admits) const {
  std::vector<ConstSpan> rows = recent();
  for (std::size_t i = 0; i < kept_.size(); ++i) rows.push_back(kept_.record(i));
  for (const ConstSpan row : rows) {
    if (admits({archive.layout(), row})) archive.insert(row);
  }
}

void PaidResponses::commit(const SolutionArchive& archive, bool is_closed,
                           const std::function<bool(ConstSolution)>& admits) {
  const auto is_lacking = [&](ConstSpan row) {
    return !is_closed && archive.size() < limit_ && admits({archive.layout(), row}) &&
           !archive.covers(archive.layout().upper_objectives.of(row));
  };
  for (std::size_t i = kept_.size(); i-- > 0;) {
    if (!is_lacking(kept_.record(i))) kept_.erase(i);
  }
  for (const ConstSpan row : recent()) {
    if (is_lacking(row)) kept_.insert(row);
  }
  kept_.thin_if_overfull();
  forget_recent();
  is_closed_ = is_closed;
}

void PaidResponses::forget_recent() {
  unsorted_.resize(0);
  while (!recent_.empty()) recent_.erase(recent_.size() - 1);
}

void PaidResponses::load(const Table& rows, bool is_closed) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (ConstSolution(kept_.layout(), rows[i]).is_feasible()) kept_.insert(rows[i]);
  }
  is_closed_ = is_closed;
}

}  // namespace blemo
