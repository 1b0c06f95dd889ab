#include "testproblems/native.hpp"

#include <stdexcept>

namespace blemo {

std::unique_ptr<Evaluator> make_problem(const std::string& name,
                                        const ProblemParameters& parameters) {
  struct Family {
    const char* prefix;
    int size;
    decltype(&make_paper_problem) make;
  };
  for (const Family& family :
       {Family{"problem", 5, make_paper_problem}, Family{"ds", 5, make_ds_problem},
        Family{"smd", 12, make_smd_problem}}) {
    for (int number = 1; number <= family.size; ++number) {
      if (name == family.prefix + std::to_string(number)) return family.make(number, parameters);
    }
  }
  throw std::invalid_argument("there is no native problem named '" + name + "'");
}

}  // namespace blemo
