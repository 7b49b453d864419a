package preset

import "testing"

func TestOnlyHostAndPortNameACall(t *testing.T) {
	for address, want := range map[string]string{
		"Cart.":                               "cart",
		"https://me:secret@cart:8443/a?k=v":   "cart:8443",
		"me:secret@cart":                      "cart",
		"cart?token=secret":                   "cart",
		"https://cart/a?mail=me@secret":       "",
		"postgres://me:sec/ret@db:5432/shop":  "",
		"me:secret":                           "",
		"me:secret:more":                      "",
		"sqlserver://db:1433;password=secret": "db:1433",
		"Server=db;Password=secret":           "",
		"dns://192.0.2.53/cart.shop:50051":    "cart.shop:50051",
		"xds:///cart":                         "cart",
		"discovery://cart":                    "cart",
		"[2001:db8::1]:80":                    "[2001:db8::1]:80",
		"unix:///run/cart.sock":               "",
	} {
		if got := callTo(address, "", "").Name; got != want {
			t.Errorf("%s is named %q, want %q", address, got, want)
		}
	}
}
