package lazyregexp

import "testing"

func TestABadPatternFailsAnyTestOfItsPackage(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("it was not compiled")
		}
	}()
	New("(")
}

func TestAPatternIsCompiledAtItsFirstUse(t *testing.T) {
	inTest = false
	defer func() { inTest = true }()
	if r := New(`^a+$`); r.compiled != nil || !r.MatchString("aa") || r.MatchString("ab") {
		t.Errorf("compiled as %v", r.compiled)
	}
}
