#pragma once

#include "model/usage.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

enum class Purpose : std::uint8_t { kSetup, kSearch, kDescent, kChallenge, kAudit };
inline constexpr std::array kPurposeNames = {"setup", "search", "descent", "challenge", "audit"};

// What was spent on what.
class Ledger {
 public:
  void enter(Purpose purpose, const Counts& spent) {
    entries_[static_cast<std::size_t>(purpose)] += spent;
  }

  const Counts& operator[](Purpose purpose) const {
    return entries_[static_cast<std::size_t>(purpose)];
  }

  static void visit(auto& self, const auto& file) {
    for (std::size_t purpose = 0; purpose < kPurposeNames.size(); ++purpose) {
      file.section(kPurposeNames[purpose]).counts(self.entries_[purpose]);
    }
  }

 private:
  std::array<Counts, kPurposeNames.size()> entries_{};
};

}  // namespace blemo
