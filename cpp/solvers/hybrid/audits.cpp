#include "solvers/hybrid/audits.hpp"

namespace blemo {
namespace {

const tuning::AuditEffort& effort(const Suspicion& suspicion) {
  return suspicion.has_seen_a_fall() ? tuning::Audits::kSuspicious : tuning::Audits::kTrusting;
}

}  // namespace

void AuditSchedule::save_up(double spent, const Suspicion& suspicion) {
  const double share =
      effort(suspicion).running_share + tuning::Audits::kSurpriseShare * suspicion.surprise();
  savings_ += share * std::max(spent, 0.0);
}

std::size_t AuditSchedule::withdraw(const MemberArchive& archive, const Suspicion& suspicion) {
  const double cost = suspicion.challenge_cost();
  const double audits = std::min(std::floor(savings_ / cost), static_cast<double>(archive.size()));
  savings_ = std::clamp(savings_ - audits * cost, 0.0, cost);
  return static_cast<std::size_t>(audits);
}

std::size_t AuditSchedule::closing_audits(const MemberArchive& archive, const Suspicion& suspicion,
                                          const Budget& budget) const {
  const Counts left = budget.remaining();
  if (closing_rounds_ >= tuning::Audits::kMostClosingRounds || left[kUpper] < 2) return 0;
  double missing = effort(suspicion).least_closing;
  double unaudited = 0;
  for (std::size_t i = 0; i < archive.size(); ++i) {
    missing -= archive[i].audits();
    unaudited += archive[i].audits() == 0 ? 1 : 0;
  }
  const double cost = suspicion.challenge_cost();
  const double search = static_cast<double>(budget.spent()[kLower]) - closing_outlay_;
  const double allowance = effort(suspicion).closing_share * search - closing_outlay_;
  missing = std::max(missing, std::min(unaudited, allowance / cost));
  const double affordable = static_cast<double>(left[kLower]) / cost - 2;
  return static_cast<std::size_t>(
      std::clamp(std::min(missing, affordable), 0.0, static_cast<double>(archive.size())));
}

void AuditSchedule::note_closing_round(double spent) {
  ++closing_rounds_;
  closing_outlay_ += spent;
}

std::vector<std::size_t> least_audited(const MemberArchive& archive, std::size_t count,
                                       Random random) {
  assert(count > 0 && count <= archive.size());
  std::vector<std::pair<double, std::size_t>> members;
  for (std::size_t i = 0; i < archive.size(); ++i) {
    members.emplace_back(archive[i].audits() + random.uniform(), i);
  }
  std::ranges::nth_element(members, members.begin() + static_cast<std::ptrdiff_t>(count - 1));
  std::vector<std::size_t> positions;
  for (std::size_t i = 0; i < count; ++i) positions.push_back(members[i].second);
  std::ranges::sort(positions, std::greater<>());
  return positions;
}

Counts left_for_children(const MemberArchive& archive, const Suspicion& suspicion,
                         const Budget& budget) {
  using Tuning = tuning::Audits;
  const bool is_suspicious = suspicion.has_seen_a_fall();
  const double audits =
      effort(suspicion).kept_back + (is_suspicious ? static_cast<double>(archive.size()) : 0);
  Counts left = budget.remaining();
  left[kUpper] -= std::min(Tuning::kUpperKeptBack, budget.caps()[kUpper] / 10);
  left[kLower] -= static_cast<std::int64_t>(
      std::min(audits * suspicion.challenge_cost(),
               Tuning::kMostKeptBack * static_cast<double>(budget.caps()[kLower])));
  if (is_suspicious) left[kLower] /= 2;
  return left;
}

}  // namespace blemo
