<%@ page session="false" %><%
  int x = 1;
  for (int i = 0; i < 2500000; i++) x = (x * 31 + i) ^ (x >>> 7);
%><%= x %>
