#pragma once

#include "bilevel/admission.hpp"
#include "search/hybrid/agenda.hpp"
#include "search/hybrid/experience.hpp"

namespace blemo {

struct GenerationPlan {
  std::size_t number;
  Audits audits;
  Counts budget;  // For the audits and the children.
};

// Makes the agenda's children, offers them for admission, and learns from them. Returns whether the
// caps allowed any of the audits.
bool run_generation(const Agenda& agenda, GenerationPlan plan, Oracle& oracle, Admission& admission,
                    Experience& experience);

}  // namespace blemo
