; tacheck query Apart.11.smt2
; unsatisfiable, hence: no round that starts like this satisfies the label
(set-logic ALL)
(declare-const p.N Int) (assert (>= p.N 0))
(declare-const p.T Int) (assert (>= p.T 0))
(declare-const p.F Int) (assert (>= p.F 0))
(assert (>= (+ p.N (* (- 3) p.T)) 1))
(assert (>= (+ (* (- 1) p.F) p.T) 0))
(declare-const start.A Int) (assert (>= start.A 0))
(declare-const start.B Int) (assert (>= start.B 0))
(assert (and (>= (+ (* (- 1) start.A) (* (- 1) start.B) p.N) 0) (>= start.B 1)))
(assert (>= start.B 1))

(assert (= start.B 0))
(check-sat)
