; tacheck query formula.1.smt2
; unsatisfiable, hence: a condition is false in every first configuration
(set-logic ALL)
(declare-const p.N Int) (assert (>= p.N 0))
(declare-const p.F Int) (assert (>= p.F 0))
(assert (>= (+ (* (- 3) p.F) p.N) 1))
(assert (>= p.N 1))
(assert (>= p.F 0))
(assert (>= (+ (* (- 1) p.F) p.N) 0))

(assert (<= p.N 0))
(check-sat)
