package learn

import (
	"errors"
	"maps"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
)

// A State is what a Learner keeps over a restart. Its JSON is a stored format.
type State struct {
	// Until is the end of the last interval that was learned from, and Age the system's then.
	Until   time.Time                  `json:"until"`
	Age     float64                    `json:"age"`
	Classes [running.ClassSlots]string `json:"classes"`
	System  memory                     `json:"system"`
	// Roles is by running.Role.Key.
	Roles map[string]roleMemory `json:"roles"`
}

// restored is the part of a State that is waiting for its roles to be seen again.
type restored struct {
	until   time.Time
	waiting map[string]roleMemory
}

// State returns what has been learned. It is valid until the next step.
func (l *Learner) State() State {
	s := State{Until: l.system.Now.To, Age: l.system.Age, Classes: l.system.Classes.Names(), System: l.memory, Roles: map[string]roleMemory{}}
	if s.Until.Before(l.until) {
		s.Until = l.until
	}
	if l.system.Now.To.Sub(l.until) < running.RoleLife*time.Second {
		maps.Copy(s.Roles, l.waiting)
	}
	for r := range l.eachRole {
		if len(r.Model.Beliefs) > 0 {
			s.Roles[r.Key()] = r.roleMemory
		}
	}
	return s
}

// Restore takes up a state, before the first step.
func (l *Learner) Restore(s State) error {
	for _, r := range s.Roles {
		if !r.Model.Valid() {
			return errors.New("a role's model has the wrong size")
		}
	}
	if !s.System.Bursts.Restore() {
		return errors.New("a hidden queue has no servers, or too many")
	}
	l.system.Age, l.memory, l.restored = s.Age, s.System, restored{s.Until, s.Roles}
	l.system.Classes.Restore(s.Classes)
	l.conclude()
	return nil
}

func (l *Learner) newRole(of *running.Role) *role {
	r := &role{Role: of, roleMemory: l.waiting[of.Key()]}
	delete(l.waiting, of.Key())
	l.setCurve(r)
	return r
}
