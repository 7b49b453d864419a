package present

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

const (
	// maxPerRole is the number of replicas whose station of one role gets a row.
	maxPerRole  = 3
	maxReplicas = 10
)

// Shown returns the first few active stations of each role, and a sentence on what that leaves out.
func Shown(s *analyze.System) (shown []analyze.Station, leftOut string) {
	active, idle := Active(s)
	rows := map[string]int{}
	for i := range active {
		role := cmp.Or(active[i].Role, active[i].Name)
		if rows[role]++; rows[role] <= maxPerRole {
			shown = append(shown, active[i])
		}
	}
	var parts []string
	if more := len(active) - len(shown); more > 0 {
		parts = append(parts, Plural(more, "resource")+" of other replicas (see the JSON report)")
	}
	if idle > 0 {
		parts = append(parts, Plural(idle, "idle device"))
	}
	if len(parts) == 0 {
		return shown, ""
	}
	return shown, "Not shown: " + strings.Join(parts, "; ") + "."
}

// Replicas tabulates the replicas of s. Of many, it has those with the largest and the smallest shares.
func Replicas(s *analyze.System) Grid {
	if s.Replicas == nil {
		return Grid{}
	}
	type replica = analyze.Replica
	members := s.Replicas.Members
	if len(members) > maxReplicas {
		members = slices.Clone(members)
		slices.SortStableFunc(members, func(a, b replica) int { return cmp.Compare(b.Share.Or(0), a.Share.Or(0)) })
		members = slices.Delete(members, maxReplicas/2, len(members)-maxReplicas/2)
	}
	name := func(r *replica) Row {
		if r.Unbalanced {
			return Row{Name: r.Name, Note: "unbalanced"}
		}
		return Row{Name: r.Name}
	}
	return grid("Replica", members, name, []field[replica]{
		{Column{Title: "Throughput"}, func(r *replica) collect.Value { return r.Throughput }, Rate, always},
		{Column{Title: "Share"}, func(r *replica) collect.Value { return r.Share }, Percent, always},
	})
}

// ReplicaNote says what the table of replicas leaves out, how many the target takes, and how many there may be.
func ReplicaNote(r *analyze.Replicas) string {
	if r == nil {
		return ""
	}
	var sentences []string
	if len(r.Members) > maxReplicas {
		sentences = append(sentences, "These are the busiest and the least busy of "+Plural(len(r.Members), "replica")+".")
	}
	if r.Needed.IsKnown() && r.Target.IsKnown() {
		sentences = append(sentences, "To serve "+Rate(r.Target)+" at under 80% of capacity, it needs "+
			Plural(int(r.Needed.Or(0)), "replica")+", evenly loaded. It has "+count(collect.Known(float64(len(r.Members))))+".")
	}
	if r.Most.IsKnown() {
		sentences = append(sentences, "The autoscaler allows "+count(r.Most)+".")
	}
	return strings.Join(sentences, " ")
}
