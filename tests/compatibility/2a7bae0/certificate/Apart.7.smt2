; tacheck query Apart.7.smt2
; unsatisfiable, hence: a condition is false in every first configuration
(set-logic ALL)
(declare-const p.N Int) (assert (>= p.N 0))
(declare-const p.T Int) (assert (>= p.T 0))
(declare-const p.F Int) (assert (>= p.F 0))
(declare-const c0.V0 Int) (assert (>= c0.V0 0))
(declare-const later.echo Int) (assert (>= later.echo 0))
(assert (>= (+ p.N (* (- 3) p.T)) 1))
(assert (>= (+ (* (- 1) p.F) p.T) 0))
(assert (and (>= (+ p.F (* (- 1) p.N) c0.V0) 0) (>= (+ (* (- 1) p.F) p.N (* (- 1) c0.V0)) 0)))
(assert (>= (+ p.F (* (- 1) p.T)) 1))
(check-sat)
