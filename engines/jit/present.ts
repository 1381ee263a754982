/** For a value whose presence the types cannot show. */
export function present<Value>(value: Value | undefined): Value {
  if (value === undefined) throw new Error('the translator lost track of a value');
  return value;
}
