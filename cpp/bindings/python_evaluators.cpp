#include "bindings/python_evaluators.hpp"

#include <bit>

namespace blemo {
namespace {

Vector column_of(Rows<const double> rows, std::size_t size, std::size_t column) {
  Vector values(size);
  for (std::size_t v = 0; v < size; ++v) values[v] = rows[v][column];
  return values;
}

std::size_t points_in(std::span<const Batch> batches) {
  std::size_t points = 0;
  for (const Batch& batch : batches) points += batch.size;
  return points;
}

// One level's variables from all the batches, side by side in a new array.
Array joined(std::span<const Batch> batches, Rows<const double> Batch::* part, std::size_t rows) {
  const std::size_t points = points_in(batches);
  Array array({rows, points});
  double* column = array.mutable_data();
  for (const Batch& batch : batches) {
    copy_block(batch.*part, {column, points}, rows, batch.size);
    column += batch.size;
  }
  return array;
}

// Deals a row of values out to the batches. A `stride` of 0 repeats one value.
void deal(const double* values, std::size_t stride, double sign, std::span<const Batch> batches,
          std::size_t output) {
  for (const Batch& batch : batches) {
    double* row = batch.outputs[output];
    for (std::size_t i = 0; i < batch.size; ++i) row[i] = sign * values[i * stride];
    values += batch.size * stride;
  }
}

// Null unless `value` is a plain, contiguous array of doubles with this shape.
const double* doubles_of(py::handle value, std::initializer_list<std::size_t> shape) {
  if (Py_TYPE(value.ptr()) != py::detail::npy_api::get().PyArray_Type_ || !Array::check_(value))
    return nullptr;
  const auto array = py::reinterpret_borrow<Array>(value);
  const auto same = [](std::size_t a, py::ssize_t b) { return a == static_cast<std::size_t>(b); };
  const bool fits =
      std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(), same);
  return fits ? array.data() : nullptr;
}

// Null unless `value` is a list or tuple of this length.
PyObject** items_of(py::handle value, std::size_t count) {
  PyObject* object = value.ptr();
  if (!PyList_CheckExact(object) && !PyTuple_CheckExact(object)) return nullptr;
  const bool fits = static_cast<std::size_t>(PySequence_Fast_GET_SIZE(object)) == count;
  return fits ? PySequence_Fast_ITEMS(object) : nullptr;
}

class BatchEvaluator final : public Evaluator {
 public:
  BatchEvaluator(LevelShape upper, LevelShape lower, py::object evaluate)
      : Evaluator(std::move(upper), std::move(lower)), evaluate_(std::move(evaluate)) {}

 private:
  bool is_thread_safe() const override { return false; }

  void compute(Level level, std::span<const Batch> batches) override {
    const py::gil_scoped_acquire gil;
    const std::size_t points = points_in(batches);
    const std::size_t outputs = shape(level).outputs();
    const py::object value =
        evaluate_(static_cast<int>(level), joined(batches, &Batch::xu, shape(kUpper).variables()),
                  joined(batches, &Batch::xl, shape(kLower).variables()), stop().seconds_left());
    const auto array = value.cast<Array>();
    require_shape(array.ndim() == 2, "the batch's result");
    count(level, extent(array, 1));
    if (extent(array, 1) < points) throw Stopped();
    const double* values = doubles_of(array, {outputs, points});
    require_shape(values != nullptr, "the batch's result");
    for (std::size_t k = 0; k < outputs; ++k) deal(values + k * points, 1, 1, batches, k);
  }

  py::object evaluate_;
};

class VectorisedEvaluator final : public Evaluator {
 public:
  VectorisedEvaluator(LevelShape upper, LevelShape lower, UserFunctions functions)
      : Evaluator(std::move(upper), std::move(lower)), functions_(std::move(functions)) {}

 private:
  bool is_thread_safe() const override { return false; }

  void compute(Level level, std::span<const Batch> batches) override {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    const std::size_t points = points_in(batches);
    const auto xu = [&] { return joined(batches, &Batch::xu, shape(kUpper).variables()); };
    const auto xl = [&] { return joined(batches, &Batch::xl, shape(kLower).variables()); };
    count(level, points);
    for (const UserFunction& user : functions_[level]) {
      try {
        const py::object value = user.function(xu(), xl());
        if (user.returns_plain_values && store(user, value, batches, points)) continue;
        const auto values = user.read(value, points).cast<Array>();
        require_shape(store(user, values, batches, points), "the value read");
      } catch (const py::error_already_set& error) {
        user.explain(error.value(), xu(), xl());
        throw;
      }
    }
  }

  // Takes the usual forms: a plain array of doubles, or a list or tuple of rows and floats.
  static bool store(const UserFunction& user, py::handle value, std::span<const Batch> batches,
                    std::size_t points) {
    const std::size_t count = user.rows.size();
    const double* table = doubles_of(value, {count, points});
    if (table == nullptr && count == 1) table = doubles_of(value, {points});
    PyObject** items = items_of(value, count);
    if (table == nullptr && items == nullptr) return false;
    for (std::size_t k = 0; k < count; ++k) {
      if (const double* row =
              items == nullptr ? table + k * points : doubles_of(items[k], {points})) {
        deal(row, 1, user.signs[k], batches, user.rows[k]);
      } else if (PyFloat_Check(items[k])) {
        const double constant = PyFloat_AS_DOUBLE(items[k]);
        deal(&constant, 0, user.signs[k], batches, user.rows[k]);
      } else {
        return false;
      }
    }
    return true;
  }

  UserFunctions functions_;
};

// An array to pass to the model. Making one costs as much as a small model does, so it is filled
// anew for the next call, unless the model has kept it or changed its form.
class Argument {
 public:
  explicit Argument(std::size_t size) : size_(size) { renew(); }

  PyObject* fill(Rows<const double> rows, std::size_t column) {
    const auto* now = py::detail::array_proxy(array_.ptr());
    const bool intact = Py_REFCNT(array_.ptr()) == 1 && now->nd == 1 && now->data == made_.data &&
                        now->descr == made_.descr && now->flags == made_.flags &&
                        now->dimensions[0] == static_cast<py::ssize_t>(size_) &&
                        now->strides[0] == sizeof(double);
    if (!intact) renew();
    for (std::size_t v = 0; v < size_; ++v) data_[v] = rows[v][column];
    return array_.ptr();
  }

 private:
  void renew() {
    array_ = Array(static_cast<py::ssize_t>(size_));
    data_ = array_.mutable_data();
    made_ = *py::detail::array_proxy(array_.ptr());
  }

  std::size_t size_;
  Array array_;
  double* data_ = nullptr;
  py::detail::PyArray_Proxy made_{};
};

class PointEvaluator final : public Evaluator {
 public:
  PointEvaluator(LevelShape upper, LevelShape lower, UserFunctions functions)
      : Evaluator(std::move(upper), std::move(lower)),
        functions_(std::move(functions)),
        xu_(shape(kUpper).variables()),
        xl_(shape(kLower).variables()) {}

 private:
  bool is_thread_safe() const override { return false; }

  void compute(Level level, std::span<const Batch> batches) override {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    for (const Batch& batch : batches) {
      for (std::size_t i = 0; i < batch.size; ++i) {
        stop().throw_if_due();
        count(level, 1);
        for (const UserFunction& function : functions_[level]) call(function, batch, i);
      }
    }
  }

  void call(const UserFunction& user, const Batch& batch, std::size_t i) {
    const std::array<PyObject*, 2> arguments = {xu_.fill(batch.xu, i), xl_.fill(batch.xl, i)};
    const auto value = py::reinterpret_steal<py::object>(
        PyObject_Vectorcall(user.function.ptr(), arguments.data(), arguments.size(), nullptr));
    if (value && user.returns_plain_values && store(user, value, batch, i)) return;

    const auto xu = [&] { return to_array(column_of(batch.xu, shape(kUpper).variables(), i)); };
    const auto xl = [&] { return to_array(column_of(batch.xl, shape(kLower).variables(), i)); };
    try {
      if (!value) throw py::error_already_set();
      require_shape(store(user, user.read(value), batch, i), "the value read");
    } catch (const py::error_already_set& error) {
      user.explain(error.value(), xu(), xl());
      throw;
    }
  }

  // Takes the usual forms: a float, a list or tuple of numbers, a plain array of doubles.
  static bool store(const UserFunction& user, const py::object& value, const Batch& batch,
                    std::size_t i) {
    const std::size_t count = user.rows.size();
    if (count == 0) return PyList_CheckExact(value.ptr()) && PyList_GET_SIZE(value.ptr()) == 0;
    const auto put = [&](std::size_t k, double number) {
      batch.outputs[user.rows[k]][i] = user.signs[k] * number;
    };
    const auto put_object = [&](std::size_t k, PyObject* item) {
      if (!PyFloat_Check(item)) return false;
      put(k, PyFloat_AS_DOUBLE(item));
      return true;
    };
    if (PyObject** items = items_of(value, count)) {
      for (std::size_t k = 0; k < count; ++k) {
        if (!put_object(k, items[k])) return false;
      }
      return true;
    }
    if (count == 1 && put_object(0, value.ptr())) return true;
    const double* values = doubles_of(value, {count});
    if (values == nullptr) return false;
    for (std::size_t k = 0; k < count; ++k) put(k, values[k]);
    return true;
  }

  UserFunctions functions_;
  Argument xu_;
  Argument xl_;
};

class CompiledEvaluator final : public Evaluator {
 public:
  CompiledEvaluator(LevelShape upper, LevelShape lower, UserFunctions functions,
                    bool is_thread_safe)
      : Evaluator(std::move(upper), std::move(lower)),
        functions_(std::move(functions)),
        is_thread_safe_(is_thread_safe) {}

 private:
  bool is_thread_safe() const override { return is_thread_safe_; }

  // Returns how many points it got through.
  using Loop = std::size_t (*)(const double* xu, std::size_t xu_stride, const double* xl,
                               std::size_t xl_stride, double* outputs, std::size_t outputs_stride,
                               std::size_t size);

  void compute(Level level, std::span<const Batch> batches) override {
    for (const Batch& batch : batches) {
      count(level, batch.size);
      for (const UserFunction& user : functions_[level]) {
        const std::size_t done = std::bit_cast<Loop>(user.address)(
            batch.xu.data, batch.xu.stride, batch.xl.data, batch.xl.stride, batch.outputs.data,
            batch.outputs.stride, batch.size);
        if (done >= batch.size) continue;
        throw CompiledFailure(user, column_of(batch.xu, shape(kUpper).variables(), done),
                              column_of(batch.xl, shape(kLower).variables(), done));
      }
    }
  }

  UserFunctions functions_;
  bool is_thread_safe_;
};

}  // namespace

std::unique_ptr<Evaluator> make_batch_evaluator(LevelShape upper, LevelShape lower,
                                                py::object evaluate) {
  return std::make_unique<BatchEvaluator>(std::move(upper), std::move(lower), std::move(evaluate));
}

std::unique_ptr<Evaluator> make_vectorised_evaluator(LevelShape upper, LevelShape lower,
                                                     UserFunctions functions) {
  return std::make_unique<VectorisedEvaluator>(std::move(upper), std::move(lower),
                                               std::move(functions));
}

std::unique_ptr<Evaluator> make_point_evaluator(LevelShape upper, LevelShape lower,
                                                UserFunctions functions) {
  return std::make_unique<PointEvaluator>(std::move(upper), std::move(lower), std::move(functions));
}

std::unique_ptr<Evaluator> make_compiled_evaluator(LevelShape upper, LevelShape lower,
                                                   UserFunctions functions, bool is_thread_safe) {
  return std::make_unique<CompiledEvaluator>(std::move(upper), std::move(lower),
                                             std::move(functions), is_thread_safe);
}

void CompiledFailure::raise() const {
  function->explain(py::none(), to_array(xu), to_array(xl));
  throw std::logic_error("a compiled function failed without a report");
}

}  // namespace blemo
