#include "follower/responders/hessian_memory.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostHessians = 6;
constexpr std::size_t kMostNewHessians = 2;  // At a commit.

}  // namespace

void HessianMemory::note(SharedHessians hessians, double key) {
  if (hessians == nullptr || std::ranges::count(known_, hessians) > 0) return;
  const std::scoped_lock lock(mutex_);
  noted_.emplace(key, std::move(hessians));
  if (noted_.size() > kMostNewHessians) noted_.erase(std::prev(noted_.end()));
}

void HessianMemory::commit() {
  for (const auto& [key, hessians] : noted_) known_.insert(known_.begin(), hessians);
  known_.resize(std::min(known_.size(), kMostHessians));
  noted_.clear();
}

void HessianMemory::save(const SnapshotWriter& file) const {
  for (std::size_t i = 0; i < known_.size(); ++i)
    Hessians::visit(*known_[i], file.section(std::to_string(i)));
}

void HessianMemory::load(const SnapshotReader& file) {
  const std::size_t variables = shape_.space.movable(false).size();
  known_.clear();
  for (std::size_t i = 0; i < kMostHessians && Hessians::is_small(1, variables); ++i) {
    Hessians hessians(std::max<std::size_t>(variables, 1));
    Hessians::visit(hessians, file.section(std::to_string(i)));
    if (!hessians.empty()) known_.push_back(std::make_shared<Hessians>(std::move(hessians)));
  }
}

}  // namespace blemo
