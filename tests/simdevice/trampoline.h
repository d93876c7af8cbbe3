// What the trampolines that redirect.py generates have in common. The few calls into Python belong
// to its stable ABI and are declared here, so that Python.h need not be installed.
#include <stddef.h>
#include <stdint.h>

struct PyObject;

extern "C" {
PyObject *PyObject_CallFunction(PyObject *callable, const char *format, ...);
long PyLong_AsLong(PyObject *object);
double PyFloat_AsDouble(PyObject *object);
void Py_DecRef(PyObject *object);
}

// Convert a handler's result to C and release it. A null object means that the handler raised.
template <class T>
T unbox(PyObject *object, long error_value) {
  if (!object) return T(error_value);
  T value = __is_same(T, float) ? T(PyFloat_AsDouble(object)) : T(PyLong_AsLong(object));
  Py_DecRef(object);
  return value;
}

template <>
inline PyObject *unbox(PyObject *object, long) {
  return object;
}
