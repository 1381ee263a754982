(* What OCaml programs spend their time on. The argument is the number of rounds, of about 10 ms each natively.
   Debian's OCaml 4 has no effects, so the scheduler passes continuations by hand. *)

let rounds = int_of_string Sys.argv.(1)
let mix sum value = ((sum * 1_000_003) + value) land 0xffff_ffff_ffff

let repeat count step =
  let sum = ref 0 in
  for i = 1 to count do sum := mix !sum (step i) done;
  !sum

type tree = Leaf | Node of tree * int * tree

let collector () =
  let rec grow depth = if depth = 0 then Leaf else Node (grow (depth - 1), depth, grow (depth - 1)) in
  let rec weigh = function Leaf -> 1 | Node (left, weight, right) -> weigh left + weight + weigh right in
  let survivors = Array.make 16 Leaf in
  repeat (rounds * 12) (fun i ->
      survivors.(i mod 16) <- grow (8 + (i mod 7));
      weigh survivors.(i * 5 mod 16))

let floats () =
  let rec escape (z : Complex.t) c steps =
    if steps = 100 || Complex.norm2 z > 4. then steps else escape Complex.(add (mul z z) c) c (steps + 1)
  in
  repeat (rounds * 8000) (fun i ->
      escape Complex.zero { re = (float (i mod 97) /. 40.) -. 2.; im = float (i mod 89) /. 80. } 0)

let formatting () =
  repeat (rounds * 300) (fun i ->
      let x = float i in
      let text = Printf.sprintf "%.6f %.5e %g %h" (100. *. sin x) (log x) (ldexp x (-(i mod 40))) (sqrt x) in
      Hashtbl.hash text + truncate (8. *. float_of_string (string_of_float (x /. 8.))))

exception Found of int

let exceptions () =
  let rec dive depth found = if depth = 0 then raise (Found found) else 1 + dive (depth - 1) (found + depth) in
  repeat (rounds * 15_000) (fun i -> try dive (i mod 16) i with Found found -> found)

let scheduler () =
  let ready = Queue.create () and sum = ref 0 in
  let rec task id left =
    sum := mix !sum id;
    if left > 0 then Queue.add (fun () -> task (id + left) (left - 1)) ready
  in
  for id = 1 to 50 do task id (rounds * 1000) done;
  while not (Queue.is_empty ready) do Queue.pop ready () done;
  !sum

module Ints = Map.Make (Int)

let tables () =
  repeat rounds (fun round ->
      let names = Hashtbl.create 16 and map = ref Ints.empty in
      for i = 1 to 2500 do
        let key = i * i * round mod 1009 in
        Hashtbl.replace names (string_of_int key) i;
        map := Ints.add key i !map
      done;
      let sorted = List.sort compare (List.of_seq (Hashtbl.to_seq names)) in
      let copy : (string * int) list = Marshal.from_string (Marshal.to_string sorted []) 0 in
      Ints.fold (fun key i sum -> mix sum (key + i)) !map (Hashtbl.hash (Digest.string (fst (List.hd copy)))))

let recursion () =
  let rec descend depth = if depth = 0 then 0 else mix (descend (depth - 1)) depth in
  repeat ((rounds + 4) / 5) (fun i -> descend (1_000_000 + i))

let () =
  List.iter
    (fun (name, part) -> Printf.printf "%s %x\n%!" name (part ()))
    [ ("collector", collector); ("floats", floats); ("formatting", formatting); ("exceptions", exceptions);
      ("scheduler", scheduler); ("tables", tables); ("recursion", recursion) ]
