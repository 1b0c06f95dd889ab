#pragma once

#include "bilevel/solution.hpp"
#include "search/method.hpp"

namespace blemo {

// A question for the Oracle, from a search that chooses weights and has no descents.
struct Question {
  Vector xu;
  // In the objectives' own units. Without them, the follower improves on the hint.
  Vector weights;
  Vector hint;  // An xl. Without one, the follower starts blind.
  // Its answers, if they are known from elsewhere. As in `Responses`, a failure is an attempt.
  Responses known{};
  bool offers_hint = false;  // As in a `Preference`.
  // The challenge that its response must face. The sample then has what is left standing.
  Depth due = Depth::kLocal;
  bool is_step = false;  // Of a descent, which would fill the population with near-copies.
  // The leader's outputs, where they are a mean over replicates of which `known` holds one.
  Vector mean_outputs{};
};

// What came of some questions. Those that a cap has cut short are left out.
struct Sample {
  Solutions solutions;
  Table outputs;  // All of the leader's; NaN where there is no response.
  Table weights;  // As they were asked, or as the response has them; NaN if unknown.
};

// Chooses where a CertifiedMethod asks its Oracle.
class Search {
 public:
  Search() = default;
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  virtual ~Search() = default;

  // A generation. It starts from the last commit, and kRunning commits what it has done. kCompleted
  // hands over to the next search, if there is one.
  virtual Status step() = 0;
  // Responses that it has not asked for. The population and the archive have them already.
  virtual void note(const Sample& /*sample*/) {}

  // For what it has learnt. A snapshot holds its last commit.
  virtual void commit() = 0;
  virtual void roll_back() = 0;
  virtual void save(const SnapshotWriter& file) const = 0;
  virtual void load(const SnapshotReader& file) = 0;
};

}  // namespace blemo
