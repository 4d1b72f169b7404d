; tacheck query Apart.9.smt2
; unsatisfiable, hence: a round that starts like this and satisfies the label leads only to the stated starts
(set-logic ALL)
(declare-const p.N Int) (assert (>= p.N 0))
(declare-const p.T Int) (assert (>= p.T 0))
(declare-const p.F Int) (assert (>= p.F 0))
(declare-const link.0.switch0 Int) (assert (>= link.0.switch0 0))
(declare-const link.0.switch1 Int) (assert (>= link.0.switch1 0))
(assert (>= (+ p.N (* (- 3) p.T)) 1))
(assert (>= (+ (* (- 1) p.F) p.T) 0))
(assert (and (<= p.N 0) (>= p.N 0)))
(assert (and (<= link.0.switch0 0) (<= link.0.switch1 0)))
(check-sat)
