#include "follower/responders/answer_memory.hpp"

#include "core/hash.hpp"

namespace blemo {
namespace {

// 40 MB, which a checkpoint writes in about a second. A quarter goes at a time.
constexpr std::size_t kMostNumbers = 5'000'000;
constexpr std::size_t kLeastEntries = 16;

std::size_t numbers_in(const AnswerMemory::Entry& entry) {
  return entry.xl.values().size() + entry.objectives.values().size();
}

// The parts of a stored answer, which has a row of its own.
struct StoredAnswer {
  StoredAnswer(std::size_t key_size, const LevelShape& lower)
      : key{0, key_size}, xl(key.next(lower.variables())), objectives(xl.next(lower.objectives)) {}

  Fields fields() const {
    return {{"key", key, kFinite}, {"xl", xl, kFinite}, {"f", objectives, kFinite}};
  }

  Part key;
  Part xl;
  Part objectives;
};

// The same for what was asked.
struct StoredQuestion {
  explicit StoredQuestion(std::size_t key_size) : key{0, key_size} {}

  Fields fields() const {
    return {{"key", key, kFinite},
            {"outcome", outcome, {0, kOutcomes - 1}, static_cast<double>(Outcome::kCutShort)},
            {"violation", violation, kNotNegative, kInfinity},
            {"is_final", is_final, kShare, 0},
            {"rests_on_tie", rests_on_tie, kShare, 0}};
  }

  Part key;
  Part outcome = key.next(1);
  Part violation = outcome.next(1);
  Part is_final = violation.next(1);
  Part rests_on_tie = is_final.next(1);
};

}  // namespace

Responses AnswerMemory::Entry::responses(const Query& query) const {
  if (xl.empty()) return no_response(query, violation);
  const Evidence evidence = outcome == Outcome::kProved ? Evidence::kExact : Evidence::kSolver;
  Responses all;
  for (std::size_t i = 0; i < xl.size(); ++i)
    all.push_back(Response::optimal(evidence, xl[i], objectives[i], query.weights));
  for (Response& response : all) response.rests_on_tie = rests_on_tie;
  return all;
}

AnswerMemory::AnswerMemory(const Evaluator& problem)
    : upper_(problem.shape(kUpper).space),
      per_length_(per_length()),
      lower_(problem.shape(kLower)),
      keys_(upper_.size() + problem.followers_weights()),
      places_(upper_.size()) {}

Vector AnswerMemory::per_length() const {
  Vector factors;
  for (std::size_t v = 0; v < upper_.size(); ++v)
    factors.push_back(upper_.width(v) > 0 ? 1 / upper_.length(v, 0) : 0);
  return factors;
}

std::optional<std::size_t> AnswerMemory::find(ConstSpan key) const {
  const auto [first, last] = positions_.equal_range(hash_of(key));
  const auto found = std::find_if(
      first, last, [&](const auto& item) { return std::ranges::equal(keys_[item.second], key); });
  return found == last ? std::nullopt : std::optional(found->second);
}

std::size_t AnswerMemory::add(ConstSpan key) {
  assert(!find(key));
  positions_.emplace(hash_of(key), entries_.size());
  keys_.append(key);
  entries_.push_back({Stage::kAsked, Table(lower_.variables()), Table(lower_.objectives)});
  return entries_.size() - 1;
}

bool AnswerMemory::has_forgotten(ConstSpan key) const { return forgotten_.contains(hash_of(key)); }

bool AnswerMemory::was_answered_by(ConstSpan key, ConstSpan xl) const {
  return forgotten_.contains(hash_of(xl, hash_of(key)));
}

Vector AnswerMemory::place_of(ConstSpan key) const {
  Vector place = per_length_;
  for (std::size_t v = 0; v < place.size(); ++v) place[v] *= key[v];
  return place;
}

void AnswerMemory::settle(std::size_t position, Entry checked) {
  assert(entries_[position].stage != Stage::kChecked && checked.stage == Stage::kChecked);
  if (!checked.xl.empty()) places_.add(place_of(keys_[position]), position);
  entries_[position] = std::move(checked);
}

ConstSpan AnswerMemory::nearest(ConstSpan key) const {
  const Pooled<std::size_t> positions = places_.nearest(place_of(key));
  if (positions.empty()) return {};
  const auto by_weights = [&](std::size_t i) {
    double distance = 0;
    for (std::size_t j = per_length_.size(); j < key.size(); ++j)
      distance += square(keys_[i][j] - key[j]);
    return std::pair(distance, i);
  };
  return entries_[std::ranges::min(positions, {}, by_weights)].xl[0];
}

void AnswerMemory::commit() {
  for (; committed_ < entries_.size(); ++committed_) {
    Entry& entry = entries_[committed_];
    // A cap came between the answer and its check.
    if (entry.stage != Stage::kChecked) entry.xl.resize(0);
    entry.stage = Stage::kChecked;
    numbers_ += keys_.width() + numbers_in(entry);
  }
  if (numbers_ > kMostNumbers) forget_oldest();
  if (per_length_ != per_length()) index_keys();
}

void AnswerMemory::forget_oldest() {
  std::size_t count = 0;
  for (; numbers_ > kMostNumbers / 4 * 3 && count + kLeastEntries < entries_.size(); ++count) {
    const double hash = hash_of(keys_[count]);
    const Table& answers = entries_[count].xl;
    forgotten_.insert(hash);
    for (std::size_t i = 0; i < answers.size(); ++i) forgotten_.insert(hash_of(answers[i], hash));
    numbers_ -= keys_.width() + numbers_in(entries_[count]);
  }
  entries_.erase(entries_.begin(), entries_.begin() + static_cast<std::ptrdiff_t>(count));
  keys_ = Table(keys_.width(), to_vector(ConstSpan(keys_.values()).subspan(count * keys_.width())));
  committed_ = entries_.size();
  index_keys();
}

void AnswerMemory::roll_back() {
  entries_.erase(entries_.begin() + static_cast<std::ptrdiff_t>(committed_), entries_.end());
  keys_.resize(committed_);
  index_keys();
}

void AnswerMemory::index_keys() {
  per_length_ = per_length();
  positions_.clear();
  places_ = PointIndex(per_length_.size());
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    positions_.emplace(hash_of(keys_[i]), i);
    if (!entries_[i].xl.empty()) places_.add(place_of(keys_[i]), i);
  }
}

void AnswerMemory::save(const SnapshotWriter& file) const {
  const StoredAnswer stored(keys_.width(), lower_);
  const StoredQuestion question(keys_.width());
  Table asked(question.rests_on_tie.end());
  asked.resize(committed_);
  Table answers(stored.objectives.end());
  for (std::size_t i = 0; i < committed_; ++i) {
    assign(question.key.of(asked[i]), keys_[i]);
    asked[i][question.outcome.first] = static_cast<double>(entries_[i].outcome);
    asked[i][question.violation.first] = entries_[i].violation;
    asked[i][question.is_final.first] = entries_[i].is_final ? 1 : 0;
    asked[i][question.rests_on_tie.first] = entries_[i].rests_on_tie ? 1 : 0;
    for (std::size_t tie = 0; tie < entries_[i].xl.size(); ++tie) {
      answers.resize(answers.size() + 1);
      const Span row = answers[answers.size() - 1];
      assign(stored.key.of(row), keys_[i]);
      assign(stored.xl.of(row), entries_[i].xl[tie]);
      assign(stored.objectives.of(row), entries_[i].objectives[tie]);
    }
  }
  Vector hashes(forgotten_.begin(), forgotten_.end());
  std::ranges::sort(hashes);
  file.section("asked").table(asked, question.fields());
  file.section("answers").table(answers, stored.fields());
  file.section("forgotten").table(Table(1, hashes), {{"hash", {0, 1}, kCount}});
}

void AnswerMemory::load(const SnapshotReader& file) {
  const StoredAnswer stored(keys_.width(), lower_);
  const StoredQuestion question(keys_.width());
  Table asked(question.rests_on_tie.end());
  Table answers(stored.objectives.end());
  Table hashes;
  file.section("asked").table(asked, question.fields());
  file.section("answers").table(answers, stored.fields());
  file.section("forgotten").table(hashes, {{"hash", {0, 1}, kCount}});
  const auto entry_at = [&](ConstSpan key) -> Entry& {
    const std::optional<std::size_t> position = find(key);
    return entries_[position ? *position : add(key)];
  };
  for (std::size_t i = 0; i < asked.size(); ++i) {
    const auto outcome = static_cast<Outcome>(asked[i][question.outcome.first]);
    const bool has_none = outcome >= Outcome::kInfeasible && outcome <= Outcome::kUndecided;
    // Without the answers, keys alone would say that there are none.
    if (answers.empty() && !has_none) continue;
    Entry& entry = entry_at(question.key.of(ConstSpan(asked[i])));
    entry.outcome = outcome;
    entry.violation = asked[i][question.violation.first];
    entry.is_final = asked[i][question.is_final.first] != 0;
    entry.rests_on_tie = asked[i][question.rests_on_tie.first] != 0;
  }
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const ConstSpan row = answers[i];
    file.require(lower_.space.holds(stored.xl.of(row)), "answers.xl");
    Entry& entry = entry_at(stored.key.of(row));
    entry.xl.append(stored.xl.of(row));
    entry.objectives.append(stored.objectives.of(row));
    entry.stage = Stage::kChecked;
  }
  forgotten_.insert(hashes.values().begin(), hashes.values().end());
  commit();
  index_keys();
}

}  // namespace blemo
