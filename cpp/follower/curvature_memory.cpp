#include "follower/curvature_memory.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostCurvatures = 6;
constexpr std::size_t kMostNewCurvatures = 2;  // At a commit.

}  // namespace

void CurvatureMemory::note(SharedCurvature curvature, double key) {
  if (curvature == nullptr || std::ranges::count(known_, curvature) > 0) return;
  const std::scoped_lock lock(mutex_);
  noted_.emplace(key, std::move(curvature));
  if (noted_.size() > kMostNewCurvatures) noted_.erase(std::prev(noted_.end()));
}

void CurvatureMemory::commit() {
  for (const auto& [key, curvature] : noted_) known_.insert(known_.begin(), curvature);
  known_.resize(std::min(known_.size(), kMostCurvatures));
  noted_.clear();
}

void CurvatureMemory::save(const SnapshotWriter& file) const {
  for (std::size_t i = 0; i < known_.size(); ++i)
    Curvature::visit(*known_[i], file.section(std::to_string(i)));
}

void CurvatureMemory::load(const SnapshotReader& file) {
  const std::size_t variables = shape_.space.movable(false).size();
  known_.clear();
  for (std::size_t i = 0; i < kMostCurvatures && Curvature::is_small(1, variables); ++i) {
    Curvature curvature(std::max<std::size_t>(variables, 1));
    Curvature::visit(curvature, file.section(std::to_string(i)));
    if (!curvature.empty()) known_.push_back(std::make_shared<Curvature>(std::move(curvature)));
  }
}

}  // namespace blemo
