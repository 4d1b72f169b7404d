; tacheck query Apart.8.smt2
; unsatisfiable, hence: no run breaks the property
(set-logic ALL)
(declare-const p.N Int) (assert (>= p.N 0))
(declare-const p.T Int) (assert (>= p.T 0))
(declare-const p.F Int) (assert (>= p.F 0))
(assert (>= (+ p.N (* (- 3) p.T)) 1))
(assert (>= (+ (* (- 1) p.F) p.T) 0))
(declare-const start.V0 Int) (assert (>= start.V0 0))
(assert (and (>= (+ p.F (* (- 1) p.N) start.V0) 0) (>= (+ (* (- 1) p.F) p.N (* (- 1) start.V0)) 0)))
(assert false)

(check-sat)
